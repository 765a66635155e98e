// RabbitMQ puts a host's queue to sleep after an idle second, and waking it costs more than a message does. So the
// checks of one subscription are requested together, in a round.

import { numberOf, stringsOf } from "../../core/model/attributes.ts";
import type { Check } from "../../core/model/check.ts";
import { mayBeBatched, splayOf } from "../../core/time/schedule.ts";
import { MINUTE_MS } from "../../core/time/units.ts";
import { isRoundRobin } from "../../core/transport/topology.ts";

/** A round is spread over this long, so that a host does not start all its checks at once. */
const ROUND_MS = 4000;
/** More than this in one round could crowd each other on a small host, and time out. */
const LARGEST_ROUND = 30;

/**
 * The splay of each check that is in a round. Rounds share out the minute evenly: a hash would let several fall
 * together, and alerts would wait behind them.
 */
export function splaysInRounds(checks: readonly Check[]): Map<Check, number> {
  const bySubscription = new Map<string, Check[]>();
  for (const check of checks) {
    const subscription = roundOf(check);
    if (subscription) bySubscription.set(subscription, [...(bySubscription.get(subscription) ?? []), check]);
  }
  const rounds = [...bySubscription].filter(([, { length }]) => length <= LARGEST_ROUND).sort(byName);
  const splays = new Map<Check, number>();
  for (const [turn, [subscription, members]] of rounds.entries()) {
    // Whole minutes keep the turn, and spread the checks that have a longer interval.
    const startMs = (splayOf(subscription) % 60) * MINUTE_MS + (turn * MINUTE_MS) / rounds.length;
    for (const check of members) splays.set(check, Math.floor(startMs) + (splayOf(check.name) % ROUND_MS));
  }
  return splays;
}

/** The subscription with whose other checks this one may be requested. A poller's checks of other hosts have none. */
function roundOf(check: Check): string | undefined {
  if (!mayBeBatched(check) || check.proxy_requests || check.source || hasTightTtl(check)) return undefined;
  const subscriptions = stringsOf(check.subscribers);
  return subscriptions.some(isRoundRobin) ? undefined : subscriptions[0];
}

/**
 * A round moves when subscriptions change. A host skips a request that comes while the check is still running, so up to
 * two intervals may then pass between results. A `ttl` that is a token may be of any length.
 */
function hasTightTtl({ ttl, interval }: Check): boolean {
  return ttl !== undefined && (numberOf(ttl) ?? 0) < 2 * (numberOf(interval) ?? 0);
}

function byName([one]: [string, unknown], [other]: [string, unknown]): number {
  return one < other ? -1 : 1;
}
