import { isDeepStrictEqual } from "node:util";
import { directOptionKeys } from "../checks/registry.ts";
import type { Settings } from "../core/config/settings.ts";
import { flag } from "../core/config/values.ts";
import { splitTokens } from "../core/match/token-syntax.ts";
import { isAttributes, nestsDeeperThan, valueAt } from "../core/model/attributes.ts";
import type { Check } from "../core/model/check.ts";
import { isName, NAME_RULE } from "../core/model/names.ts";

/** A check request off the wire. Throws an error that says what is wrong with it, without quoting it. */
export function parseRequest(body: Buffer, { tocsin: { limits } }: Settings): Check {
  if (body.length > limits.message_size) throw new Error(`is larger than ${limits.message_size} bytes`);
  let request: unknown;
  try {
    request = JSON.parse(body.toString());
  } catch {
    throw new Error("is not JSON");
  }
  if (!isAttributes(request)) throw new Error("is not a JSON object");
  if (!isName(request.name)) throw new Error(`name ${NAME_RULE}`);
  if (nestsDeeperThan(request, limits.nesting)) throw new Error(`nests deeper than ${limits.nesting} levels`);
  return { ...request, name: request.name };
}

/** What to run for a request, given the local definition and safe mode; or why it must not run. */
export function resolveRequest(request: Check, settings: Settings): { check: Check; refused?: string } {
  const local = settings.checks.get(request.name);
  const safeMode = flag.safeParse(settings.client.safe_mode).data === true;
  if (!local) return { check: request, refused: safeMode ? "Check is not locally defined (safe mode)" : undefined };

  const whatRuns = ["command", "builtin", "options", "hooks", ...directOptionKeys(local)];
  if (Object.hasOwn(request, "proxy_requests")) {
    // The server has filled in another client's attributes, so the local definition can only vouch for the request.
    const differs = safeMode && whatRuns.some((key) => !fits(local[key], request[key]));
    return { check: request, refused: differs ? "Check differs from its local definition (safe mode)" : undefined };
  }
  const saysWhatRuns = local.command !== undefined || local.builtin !== undefined;
  const ignored = safeMode ? whatRuns : saysWhatRuns ? ["command", "builtin"] : [];
  const kept = Object.entries(request).filter(([key]) => !ignored.includes(key));
  return { check: { ...Object.fromEntries(kept), ...local } };
}

/** One word with no shell syntax, that cannot pass for an option or a further token. */
const PLAIN_VALUE = String.raw`(?!-)(?:(?!:::)[\w.:/@=,+%-]){0,255}`;

function escapePattern(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

/** Whether a value is the template with plain values, or their defaults, in place of its tokens. */
function fits(template: unknown, value: unknown): boolean {
  if (isDeepStrictEqual(template, value)) return true;
  if (typeof template === "string" && typeof value === "string") {
    const parts = splitTokens(template).map((part) =>
      typeof part === "string" ? escapePattern(part) : `(?:${escapePattern(part.fallback ?? "")}|${PLAIN_VALUE})`,
    );
    return new RegExp(`^${parts.join("")}$`).test(value);
  }
  if (Array.isArray(template) && Array.isArray(value)) {
    return template.length === value.length && template.every((item, index) => fits(item, value[index]));
  }
  if (!isAttributes(template) || !isAttributes(value)) return false;
  return Object.keys({ ...template, ...value }).every((key) => fits(valueAt(template, [key]), valueAt(value, [key])));
}
