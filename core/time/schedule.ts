import { createHash } from "node:crypto";
import { UserError } from "../errors.ts";
import { memoize } from "../match/memoize.ts";
import { numberOf } from "../model/attributes.ts";
import type { Check } from "../model/check.ts";
import { type Cron, parseCron } from "./cron.ts";

export interface Schedule {
  /** The first run that is later than `afterMs`. */
  next(afterMs: number): number;
}

/**
 * When a check runs, or undefined when it has no valid `cron` or `interval`. Intervals fall on fixed instants, spread
 * by `splayKey`, so that servers agree with each other and a restart neither repeats nor delays a run.
 */
export function scheduleOf(check: Check, splayKey: string): Schedule | undefined {
  if (typeof check.cron === "string") return cronOf(JSON.stringify([check.cron, check.timezone]));
  const seconds = numberOf(check.interval);
  if (seconds === undefined || seconds <= 0) return undefined;
  const intervalMs = Math.min(Math.max(1, Math.round(seconds * 1000)), Number.MAX_SAFE_INTEGER);
  const splayMs = createHash("sha256").update(splayKey).digest().readUIntBE(0, 6) % intervalMs;
  return { next: (afterMs) => (Math.floor((afterMs - splayMs) / intervalMs) + 1) * intervalMs + splayMs };
}

const cronOf = memoize((json): Cron | undefined => {
  const [expression, timezone]: [string, string?] = JSON.parse(json);
  try {
    return parseCron(expression, timezone);
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
});
