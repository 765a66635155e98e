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

/** A check that runs more often is wanted fresh. One that runs less often costs the broker little, and may be heavy. */
const BATCHED_INTERVALS_S = { shortest: 10, longest: 300 };
/** A healthy result waits for its client's next keepalive only if that is at most this far off. */
export const LONGEST_RESULT_WAIT_S = 30;

/** Whether a check's scheduled requests, and its routine results, may share a trip through the broker with others. */
export function mayBeBatched({ interval, cron }: Check): boolean {
  const seconds = cron === undefined ? (numberOf(interval) ?? 0) : 0;
  return seconds >= BATCHED_INTERVALS_S.shortest && seconds <= BATCHED_INTERVALS_S.longest;
}

/**
 * When a check runs, or undefined when it has no valid `cron` or `interval`. Intervals fall on fixed instants, spread
 * by `splay` (a key to hash, or milliseconds), so that servers agree with each other and a restart neither
 * repeats nor delays a run.
 */
export function scheduleOf(check: Check, splay: string | number): Schedule | undefined {
  if (typeof check.cron === "string") return cronOf(JSON.stringify([check.cron, check.timezone]));
  const seconds = numberOf(check.interval);
  if (seconds === undefined || seconds <= 0) return undefined;
  const intervalMs = Math.min(Math.max(1, Math.round(seconds * 1000)), Number.MAX_SAFE_INTEGER);
  const splayMs = (typeof splay === "number" ? splay : splayOf(splay)) % intervalMs;
  return { next: (afterMs) => (Math.floor((afterMs - splayMs) / intervalMs) + 1) * intervalMs + splayMs };
}

export function splayOf(key: string): number {
  return createHash("sha256").update(key).digest().readUIntBE(0, 6);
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
