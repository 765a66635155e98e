import { numberOf } from "../../core/model/attributes.ts";
import { DOT_NAME_RULE, isDotName, pairOf } from "../../core/model/names.ts";
import type { ServerContext } from "../context.ts";
import type { Definitions } from "../rules/definitions.ts";
import { timesReceived } from "../rules/receipts.ts";
import type { CheckRecord } from "../rules/records.ts";
import type { ArrivedReport } from "../rules/report.ts";
import { API_SENDER } from "../rules/report.ts";
import { isQuiet, remember } from "../rules/results.ts";
import { saveCheck } from "../state/checks.ts";
import { impliedClient, isInvalidated, isSignedFor } from "../state/clients.ts";
import type { Draft } from "../state/draft.ts";
import { type Key, keys } from "../state/keys.ts";
import { applyReport } from "./apply.ts";
import { loadClients, register } from "./clients.ts";
import { concernsJob, noteJobReport } from "./jobs.ts";
import { Refusal, refuse } from "./refusals.ts";
import { loadSnapshot, snapshotKeysOf } from "./snapshot.ts";

interface Item {
  report: ArrivedReport;
  pair: string;
  key: Key<CheckRecord>;
}

/** Drafts a batch of results, in order. A batch of quiet results on known checks takes one read. */
export async function draftResults(
  context: ServerContext,
  draft: Draft,
  reports: readonly ArrivedReport[],
): Promise<void> {
  const { definitions } = context;
  const all = reports.map((report) => {
    const pair = pairOf(report.client, report.check.name);
    return { report, pair, key: keys.check(pair) };
  });
  // What a failing result is sure to need comes in the same round trip.
  const foreseen = reports
    .filter(({ check }) => check.status !== 0)
    .flatMap(({ client }) => [keys.client(client), ...snapshotKeysOf(client)]);
  const jobKeys = all.filter(({ report }) => concernsJob(report, definitions)).map(({ pair }) => keys.job(pair));
  await Promise.all([draft.load(all.map(({ key }) => key)), draft.peek(foreseen), draft.load(jobKeys)]);
  const fresh = withoutRepeats(draft, all);
  const items = fresh.filter(({ report, key }) => draft.get(key) || !hasOutlivedCheck(report, definitions));

  const names: string[] = [];
  const senders: string[] = [];
  const eventful: ArrivedReport[] = [];
  for (const { report, key } of items) {
    const record = draft.get(key);
    const quiet = isQuiet(record, report, definitions);
    if (!quiet || (jobKeys.length > 0 && concernsJob(report, definitions))) eventful.push(report);
    // A check's record goes when its client does, so its presence vouches for the client.
    if (!quiet || !record || record.signed) names.push(report.client);
    if (report.arrival.sender !== report.client) senders.push(report.arrival.sender);
  }
  const strangers = await loadClients(draft, names, senders);
  const snapshot = eventful.length > 0 || strangers ? await loadSnapshot(context, draft, eventful) : undefined;
  const mustAdmit = names.length > 0 || senders.length > 0;

  let applied = 0;
  for (const { report, pair, key } of items) {
    const before = draft.get(key);
    const refusal = mustAdmit ? (admission(draft, report) ?? refusalOfNewName(context, draft, report)) : undefined;
    if (refusal) {
      draft.afterCommit(() => refuse(context, "results", refusal, { client: report.client, check: report.check.name }));
      continue;
    }
    if (snapshot && jobKeys.length > 0) noteJobReport(draft, pair, report, snapshot);
    if (report.starts) continue;
    applied++;
    const client = before ? undefined : draft.get(keys.client(report.client));
    // A Redis that evicts can drop a client and keep its checks, whose events need one.
    const orphaned = (report.check.status !== 0 || before?.open) && !draft.get(keys.client(report.client));
    // Rewriting the client makes a deregistration that missed this new check start again.
    if (client) draft.put(keys.client(report.client), client);
    else if ((!before || orphaned) && snapshot)
      register(context, draft, impliedClient(report.client, Boolean(report.check.source)), snapshot);

    if (snapshot && !isQuiet(before, report, definitions)) applyReport(context, draft, report, snapshot);
    else {
      const record = remember(before, report, draft.now, definitions);
      if (client?.client.signature) record.signed = true;
      saveCheck(draft, pair, record);
    }
  }
  draft.afterCommit(() => {
    context.meters.results.inc(applied);
    context.meters.repeats.inc(all.length - fresh.length);
  });
}

/**
 * Leaves out results that were applied before. One with an id is always recognised. One without may honestly equal
 * an earlier one, so it counts as a repeat only when it may have been handed over twice, and only once per receipt.
 */
function withoutRepeats(draft: Draft, items: Item[]): Item[] {
  const sightings = new Map<string, number>();
  return items.filter(({ report: { arrival }, key }) => {
    if (arrival.id === undefined && !arrival.redelivered && !draft.doubtful) return true;
    const sighting = key + arrival.fingerprint;
    const earlier = sightings.get(sighting) ?? 0;
    sightings.set(sighting, earlier + 1);
    const received = timesReceived(draft.get(key)?.receipts, arrival.fingerprint);
    return arrival.id === undefined ? earlier >= received : earlier + received === 0;
  });
}

/** Its check was removed while it waited on its client. If the last result was deleted too, this one would stay for good. */
function hasOutlivedCheck({ check, arrival }: ArrivedReport, { settings }: Definitions): boolean {
  return arrival.batched === true && arrival.requested && !settings.checks.has(check.name);
}

function admission(draft: Draft, { client, check, arrival }: ArrivedReport): Refusal | undefined {
  const { sender, signature } = arrival;
  for (const name of sender === client ? [client] : [client, sender]) {
    if (isInvalidated(draft, name)) return new Refusal("invalidated", `the client ${name} was invalidated`);
    if (!isSignedFor(draft.get(keys.client(name)), signature)) {
      return new Refusal("signature", `it lacks the signature of ${name}`);
    }
  }
  const tombstone = sender === API_SENDER ? undefined : draft.get(keys.tombstone(client));
  // What others report of the client is deliberate, unless a server asked for it before the client went.
  const askedBefore = arrival.requested && (numberOf(check.issued) ?? Infinity) * 1000 <= (tombstone?.deletedAt ?? 0);
  const straggler = tombstone && (sender === client || askedBefore);
  return straggler ? new Refusal("deregistered", "the client has just been deregistered") : undefined;
}

/** What the store or the configuration has already goes on being heard. */
function refusalOfNewName({ definitions }: ServerContext, draft: Draft, report: ArrivedReport): Refusal | undefined {
  const { client, check } = report;
  if (!isDotName(client) && !isDotName(check.name)) return undefined;
  if (draft.get(keys.check(pairOf(client, check.name)))) return undefined;
  if (isDotName(client) && !draft.get(keys.client(client))) return new Refusal("invalid", `client ${DOT_NAME_RULE}`);
  const isNew = isDotName(check.name) && !definitions.settings.checks.has(check.name);
  return isNew ? new Refusal("invalid", `check.name ${DOT_NAME_RULE}`) : undefined;
}
