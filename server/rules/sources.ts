// Where an event's results come from: when the next is due, and what a change of configuration means for it.
import { attributesMatch } from "../../core/match/attributes.ts";
import { substituteTokens } from "../../core/match/tokens.ts";
import type { Attributes } from "../../core/model/attributes.ts";
import { isAttributes, numberOf, stringsOf, textOf, valueAt } from "../../core/model/attributes.ts";
import type { Check, CheckResult } from "../../core/model/check.ts";
import { KEEPALIVE } from "../../core/model/check.ts";
import type { Client } from "../../core/model/client.ts";
import { scheduleOf } from "../../core/time/schedule.ts";
import { subduedFor } from "./coverage.ts";
import type { Definitions } from "./definitions.ts";
import type { CheckRecord, OpenEvent } from "./records.ts";
import type { Snapshot } from "./snapshot.ts";

/** A rollout may take a definition away from some servers for this long. */
export const RETIREMENT_MS = 600_000;
/** A result that arrives sooner than this after it happened is not called late. */
const LATE_SECONDS = 60;
/** A longer delay is likelier to be a wrong clock than a full spool. */
const LONGEST_DELAY_SECONDS = 30 * 86_400;

/** The keys of a check that decide who is told. */
const ROUTING_KEYS = ["handler", "handlers", "handle", "occurrences", "refresh", "dependencies", "subdue"];

/** When the next result should have arrived, or undefined if the check has no schedule or will not run then. */
export function nextResultAt({ check, timestamp }: { check: Check; timestamp: number }): number | undefined {
  const last = timestamp * 1000;
  const interval = (numberOf(check.interval) ?? 0) * 1000;
  const due = interval > 0 ? last + interval : scheduleOf(check, "")?.next(last);
  if (due === undefined || subduedFor(check.subdue, due) > 0) return undefined;
  // A result is never quite on time, and one on `cron` only starts running then.
  const running = interval > 0 ? 0 : Math.max(numberOf(check.duration) ?? 0, 0) * 1000;
  return due + running + Math.min(Math.max((due - last) / 10, 2000), 5000);
}

/** When a result happened by the server's clock, in seconds, if that was well before now. */
export function happenedAt(check: CheckResult, client: string, snapshot: Snapshot): number | undefined {
  const executed = numberOf(check.executed);
  if (executed === undefined) return undefined;
  const ended = executed + (numberOf(check.duration) ?? 0) + snapshot.clockLagOf(textOf(check.origin) ?? client);
  const delay = snapshot.now / 1000 - ended;
  return delay >= LATE_SECONDS && delay <= LONGEST_DELAY_SECONDS ? Math.floor(ended) : undefined;
}

const routingKeys = new WeakMap<Check, Attributes>();

/** The routing keys of a check's definition, if this server has one that applies to it. */
export function routingKeysOf(check: Check, { settings }: Definitions): Attributes | undefined {
  const definition = check.standalone ? undefined : settings.checks.get(check.name);
  if (!definition) return undefined;
  const keys = routingKeys.get(definition) ?? Object.fromEntries(ROUTING_KEYS.map((key) => [key, definition[key]]));
  routingKeys.set(definition, keys);
  return keys;
}

/** Applies what has changed in the check's definition since the event's last result, except where the result had its own. */
export function withPresentDefinition(open: OpenEvent, definitions: Definitions): OpenEvent {
  const { event, definition: before } = open;
  const definition = routingKeysOf(event.check, definitions);
  if (!definition || isSameJson(before, definition)) return open;
  if (!before) return { ...open, definition };
  const [old, present] = [before, definition].map((keys) => substituteTokens(keys, event.client).value);
  const check = { ...event.check };
  for (const key of ROUTING_KEYS) {
    if (isSameJson(check[key], before[key]) || isSameJson(check[key], old?.[key])) check[key] = present?.[key];
  }
  return { ...open, definition, event: { ...event, check } };
}

/** Whether the configuration has a check run for this client. Undefined if that cannot be told. */
export function isRunFor(client: Client, check: Check, { settings }: Definitions): boolean | undefined {
  // Only Tocsin's own client lists them.
  const { standalone_checks: own } = client;
  if (check.standalone) return Array.isArray(own) && !check.source ? own.includes(check.name) : undefined;
  const definition = settings.checks.get(check.name);
  const pattern = valueAt(definition, ["proxy_requests", "client_attributes"]);
  const source = textOf(definition?.source);
  if (source?.includes(":::")) return undefined;
  if (source) return source === client.name;
  if (isAttributes(pattern)) return Boolean(check.source) && attributesMatch(client, pattern);
  return !check.source && stringsOf(definition?.subscribers).some((name) => client.subscriptions.includes(name));
}

export function hasLostDefinition(
  { defined, check }: Pick<CheckRecord, "defined" | "check">,
  { settings }: Definitions,
): boolean {
  return defined === true && !settings.checks.has(check.name);
}

/** Whether nothing asks for a check's results any more: it has left the configuration, or no longer runs for this client. */
export function isRetired(record: CheckRecord, client: Client, definitions: Definitions): boolean {
  if (hasLostDefinition(record, definitions)) return true;
  const { check, requested, open } = record;
  const wasScheduled = (requested === true || Boolean(check.standalone)) && open?.subscribed === true;
  return wasScheduled && isRunFor(client, check, definitions) === false;
}

export function isSameJson(one: unknown, other: unknown): boolean {
  return one === other || JSON.stringify(one) === JSON.stringify(other);
}

/** The output with which an event resolves if no result will ever end it. */
export function whySourceIsGone(
  { check }: CheckRecord,
  client: Client,
  retiredAt: number | undefined,
  now: number,
): string | undefined {
  if (check.name === KEEPALIVE && client.keepalives === false)
    return "Resolving as the client no longer sends keepalives";
  const retired = retiredAt !== undefined && now >= retiredAt + RETIREMENT_MS;
  return retired ? "Resolving as the check is no longer configured for this client" : undefined;
}
