import { createHash } from "node:crypto";
import { UserError } from "../errors.ts";
import { memoize } from "../match/memoize.ts";
import { numberOf, stringsOf } from "../model/attributes.ts";
import type { Check } from "../model/check.ts";
import { isRoundRobin } from "../transport/topology.ts";
import { type Cron, parseCron } from "./cron.ts";

export interface Schedule {
  /** The first run that is later than `afterMs`. */
  next(afterMs: number): number;
}

/** A check that runs more often is wanted fresh. One that runs less often costs the broker little, and may be heavy. */
const BATCHED_INTERVALS_S = { shortest: 10, longest: 300 };
/** Checks that are requested together are spread over this long, so that a host does not start them all at once. */
const ROUND_MS = 4000;
/** More than this in one round could crowd each other on a small host, and time out. */
const LARGEST_ROUND = 30;

/** A healthy result waits for its client's next keepalive only if that is at most this far off. */
export const LONGEST_RESULT_WAIT_S = 30;

/** Whether a check's scheduled requests, and its routine results, may share a trip through the broker with others. */
export function mayBeBatched({ interval, cron }: Check): boolean {
  const seconds = cron === undefined ? (numberOf(interval) ?? 0) : 0;
  return seconds >= BATCHED_INTERVALS_S.shortest && seconds <= BATCHED_INTERVALS_S.longest;
}

/**
 * When a check runs, or undefined when it has no valid `cron` or `interval`. Intervals fall on fixed instants, spread
 * by `splayKey`, so that servers agree with each other and a restart neither repeats nor delays a run.
 */
export function scheduleOf(check: Check, splayKey: string, laterMs = 0): Schedule | undefined {
  if (typeof check.cron === "string") return cronOf(JSON.stringify([check.cron, check.timezone]));
  const seconds = numberOf(check.interval);
  if (seconds === undefined || seconds <= 0) return undefined;
  const intervalMs = Math.min(Math.max(1, Math.round(seconds * 1000)), Number.MAX_SAFE_INTEGER);
  const splayMs = (hashOf(splayKey) + laterMs) % intervalMs;
  return { next: (afterMs) => (Math.floor((afterMs - splayMs) / intervalMs) + 1) * intervalMs + splayMs };
}

/**
 * When a server requests a check. With `together`, the checks of one subscription fall within a few seconds of each
 * other. RabbitMQ puts a host's queue to sleep after an idle second, and waking it costs more than a message does.
 */
export function requestScheduleOf(check: Check, together: boolean): Schedule | undefined {
  const round = together ? roundOf(check) : undefined;
  return round ? scheduleOf(check, round, hashOf(check.name) % ROUND_MS) : scheduleOf(check, check.name);
}

/** The checks of each subscription that has too many to request together. */
export function crowdedAmong(checks: readonly Check[]): Set<Check> {
  const rounds = new Map<string, Check[]>();
  for (const check of checks) {
    const round = roundOf(check);
    if (round) rounds.set(round, [...(rounds.get(round) ?? []), check]);
  }
  return new Set([...rounds.values()].filter(({ length }) => length > LARGEST_ROUND).flat());
}

/** The subscription with whose other checks this one may be requested. A poller's checks of other hosts have none. */
function roundOf(check: Check): string | undefined {
  if (!mayBeBatched(check) || check.proxy_requests || check.source) return undefined;
  const subscriptions = stringsOf(check.subscribers);
  return subscriptions.some(isRoundRobin) ? undefined : subscriptions[0];
}

function hashOf(key: string): number {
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
