import type { core, ZodError } from "zod";

export type Path = readonly (string | number)[];

export interface Issue {
  path: Path;
  /** Reads on from the key: "must be a number". It never quotes the value, which may be a secret. */
  message: string;
}

const MAX_DESCRIBED = 5;
const MAX_KEY_LENGTH = 300;

/** A path as people write it: `checks.disk.handlers[0]`. */
export function keyOf(path: Path): string {
  const steps = path.map((step, index) => {
    if (typeof step === "number") return `[${step}]`;
    if (!/^[\w.:$-]+$/.test(step)) return `[${JSON.stringify(step)}]`;
    return index === 0 ? step : `.${step}`;
  });
  return steps.join("");
}

/** One line that names the keys at fault, such as `name is required; status must be a whole number`. */
export function describeIssues(error: ZodError): string {
  const issues = explainIssues(error);
  const described = issues
    .slice(0, MAX_DESCRIBED)
    .map(({ path, message }) => `${keyOf(path).slice(0, MAX_KEY_LENGTH) || "the value"} ${message}`);
  if (issues.length > MAX_DESCRIBED) described.push(`and ${issues.length - MAX_DESCRIBED} more`);
  return described.join("; ");
}

export function explainIssues(error: ZodError): Issue[] {
  return error.issues.flatMap((issue) => explain(issue, []));
}

function explain(issue: core.$ZodIssue, parent: Path): Issue[] {
  const path = [...parent, ...issue.path.map((step) => (typeof step === "number" ? step : String(step)))];
  if (issue.code === "unrecognized_keys") {
    return issue.keys.map((key) => ({ path: [...path, key], message: "is not a known key" }));
  }
  if (issue.code === "invalid_key") return issue.issues.flatMap((inner) => explain(inner, path));
  if (issue.code === "invalid_union") {
    // When the value has the outline of exactly one alternative, what is wrong inside it says the most.
    const [entered, ...others] = issue.errors.filter((issues) => issues.every((inner) => inner.path.length > 0));
    if (entered && others.length === 0) return entered.flatMap((inner) => explain(inner, path));
  }
  return [{ path, message: /^(Invalid|Too small|Too big)\b/.test(issue.message) ? reword(issue) : issue.message }];
}

const TYPE_NAMES = new Map([
  ["array", "a list"],
  ["boolean", "true or false"],
  ["int", "a whole number"],
  ["object", "an object"],
  ["record", "an object"],
]);

/** Zod's stock messages, in the voice of ours. */
function reword(issue: core.$ZodIssue): string {
  switch (issue.code) {
    case "invalid_type":
      if (issue.message.endsWith("received undefined")) return "is required";
      return `must be ${TYPE_NAMES.get(issue.expected) ?? `a ${issue.expected}`}`;
    case "invalid_value":
      return `must be one of ${issue.values.map((value) => JSON.stringify(value)).join(", ")}`;
    case "too_small":
      if (issue.origin !== "number" && issue.minimum === 1) return "must not be empty";
      return `must be ${issue.inclusive ? "at least" : "above"} ${issue.minimum}${unitOf(issue.origin)}`;
    case "too_big":
      return `must be ${issue.inclusive ? "at most" : "below"} ${issue.maximum}${unitOf(issue.origin)}`;
    case "invalid_format":
      return issue.format === "regex" ? `must match ${issue.pattern}` : `must be a valid ${issue.format}`;
    default:
      return "is not valid";
  }
}

function unitOf(origin: string): string {
  if (origin === "string") return " characters long";
  return origin === "array" ? " items long" : "";
}
