import { numberOf } from "../../core/model/attributes.ts";
import { deregister } from "../actions/deregister.ts";
import type { ServerContext } from "../context.ts";
import { applyReport } from "../ingest/enact.ts";
import { gatherWorld } from "../ingest/gather.ts";
import type { Report } from "../ingest/report.ts";
import { KEEPALIVE } from "../routing/dependencies.ts";
import { ttlEndOf } from "../state/checks.ts";
import type { Draft } from "../state/draft.ts";
import { keys, lists, pairOf, splitPair, timed } from "../state/keys.ts";
import type { Hearing, Pulse } from "../state/records.ts";
import { silenceSince } from "./hearing.ts";
import { expiryOf, keepaliveResult, milestonesOf } from "./keepalive-check.ts";

/** How often continued silence counts as another occurrence, as in Sensu. */
const REPEAT_SECONDS = 30;
/** Keeps a wait that a gap has all but used up from being looked at many times a second. */
const SHORTEST_WAIT_MS = 500;

/** Raises keepalive events for clients whose wait has run out, and removes those past `expire_after`. */
export async function judgeClients(
  context: ServerContext,
  draft: Draft,
  names: string[],
  hearing: Hearing,
): Promise<void> {
  const { settings } = context.definitions;
  await draft.load(names.flatMap((name) => [keys.client(name), keys.pulse(name), keys.check(pairOf(name, KEEPALIVE))]));
  const reports: Report[] = [];
  for (const name of names) {
    const client = draft.get(keys.client(name))?.client;
    const pulse = draft.get(keys.pulse(name));
    if (!client || !pulse) {
      // Left by a keepalive that crossed its client's deregistration.
      draft.delete(keys.pulse(name));
      draft.unindex(timed.keepalives, name);
      continue;
    }
    const silentMs = silenceSince(
      client.keepalives === false ? await lastHeard(draft, name, pulse) : pulse.seenAt,
      hearing,
    );
    if (silentMs >= (expiryOf(client) ?? Infinity) * 1000) {
      await deregister(context, draft, name, { reason: "it was silent for longer than its expire_after" });
      continue;
    }
    const waits = milestonesOf(client, settings).map((seconds) => seconds * 1000 - silentMs);
    const check = keepaliveResult(client, silentMs, draft.now, settings);
    const failing = client.keepalives !== false && waits.some((wait) => wait <= 0);
    if (failing) reports.push({ client: name, check });
    const wait = Math.min(failing ? REPEAT_SECONDS * 1000 : Infinity, ...waits.filter((left) => left > 0));
    draft.schedule(timed.keepalives, name, Number.isFinite(wait) ? after(hearing, wait) : undefined);
  }
  const world = await gatherWorld(context, draft, reports);
  for (const report of reports) applyReport(context, draft, report, world);
}

/** A client that is not expected to send keepalives is alive for as long as it has results. */
async function lastHeard(draft: Draft, name: string, { seenAt }: Pulse): Promise<number> {
  const checks = (await draft.members({ index: lists.results, prefix: `${name}/` })).map(keys.check);
  await draft.load(checks);
  return checks.reduce((latest, key) => Math.max(latest, draft.get(key)?.receivedAt ?? 0), seenAt);
}

/** Raises events for results that have outlived their `ttl`. */
export async function judgeTtls(
  context: ServerContext,
  draft: Draft,
  pairs: string[],
  hearing: Hearing,
): Promise<void> {
  await draft.load(pairs.flatMap((pair) => [keys.check(pair), keys.client(splitPair(pair)[0])]));
  const reports: Report[] = [];
  for (const pair of pairs) {
    const record = draft.get(keys.check(pair));
    const end = ttlEndOf(record);
    const retired = record?.defined && !context.definitions.settings.checks.has(record.check.name);
    if (!record || end === undefined || retired) {
      draft.unindex(timed.ttls, pair);
      continue;
    }
    const left = end - record.receivedAt - silenceSince(record.receivedAt, hearing);
    if (left > 0) {
      draft.index(timed.ttls, pair, after(hearing, left));
      continue;
    }
    const output = `Last check execution was ${Math.floor((draft.now - record.receivedAt) / 1000)} seconds ago`;
    const status = numberOf(record.check.ttl_status) ?? 1;
    reports.push({ client: splitPair(pair)[0], check: { ...record.check, output, status, interval: REPEAT_SECONDS } });
  }

  const world = await gatherWorld(context, draft, reports);
  for (const report of reports) {
    if (!world.isFailing(pairOf(report.client, KEEPALIVE))) applyReport(context, draft, report, world);
    draft.index(timed.ttls, pairOf(report.client, report.check.name), after(hearing, REPEAT_SECONDS * 1000));
  }
}

function after(hearing: Hearing, waitMs: number): number {
  return hearing.upTo + Math.max(waitMs, SHORTEST_WAIT_MS);
}
