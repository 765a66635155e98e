import type { ZodType } from "zod";
import { explainIssues, type Issue, keyOf, type Path } from "./issues.ts";

export interface Problem {
  severity: "error" | "warning";
  file?: string;
  line?: number;
  /** Empty when the problem is with a file as a whole. */
  key: string;
  message: string;
}

export type Place = Pick<Problem, "file" | "line">;

/** `file:line: key: message`, without the parts that are unknown. */
export function formatProblem({ file, line, key, message }: Problem): string {
  const place = line === undefined ? file : `${file}:${line}`;
  return [place, key, message].filter(Boolean).join(": ");
}

/** Gathers the problems of the merged configuration, each once, and places them in their files. */
export class Findings {
  readonly #problems = new Map<string, Problem>();
  readonly #locate: (path: Path) => Place;

  constructor(locate: (path: Path) => Place) {
    this.#locate = locate;
  }

  get problems(): Problem[] {
    return [...this.#problems.values()];
  }

  add(severity: Problem["severity"], path: Path, message: string): void {
    const key = keyOf(path);
    const id = `${key}: ${message}`;
    if (this.#problems.get(id)?.severity === "error") return;
    this.#problems.set(id, { severity, ...this.#locate(path), key, message });
  }

  error(path: Path, message: string): void {
    this.add("error", path, message);
  }

  warn(path: Path, message: string): void {
    this.add("warning", path, message);
  }

  /** The parsed value, or undefined with its errors recorded. */
  parse<T>(schema: ZodType<T>, value: unknown, path: Path): T | undefined {
    const { data, error } = schema.safeParse(value);
    for (const issue of error ? explainIssues(error) : []) this.error([...path, ...issue.path], issue.message);
    return data;
  }

  /** Records what is wrong with a value. An issue that Sensu would let through is only a warning. */
  validate(schema: ZodType, value: unknown, path: Path, tolerated: (issue: Issue) => boolean): Issue[] {
    const { error } = schema.safeParse(value);
    const issues = error ? explainIssues(error) : [];
    for (const issue of issues) {
      this.add(tolerated(issue) ? "warning" : "error", [...path, ...issue.path], issue.message);
    }
    return issues;
  }
}
