// The one function behind every notification. A result, a deadline, a delivery's outcome, a silence and a reload all
// end here, where what each handler should know is compared with what it has confirmed.

import type { TimelineEntry } from "../../core/api/incidents.ts";
import { overlay } from "../../core/model/attributes.ts";
import { severityOf } from "../../core/model/severity.ts";
import { unixSeconds } from "../../core/time/clock.ts";
import { lapseAcknowledgement } from "./acknowledgements.ts";
import { addressOf } from "./definitions.ts";
import type { Effects, Notice } from "./effects.ts";
import { asAnnounced } from "./flapping.ts";
import { withReturnsToCall } from "./on-call.ts";
import type { OpenEvent, Receiver } from "./records.ts";
import { route, routeResolve } from "./route.ts";
import { mutingOf, withSilences } from "./silences.ts";
import type { Snapshot } from "./snapshot.ts";
import { RETIREMENT_MS, withPresentDefinition } from "./sources.ts";
import type { Hold, Verdict } from "./stages.ts";
import { groupWaitOf } from "./standing.ts";
import { hasConfirmed, isNews, mayHaveHadAlert, toldOf, withOffer } from "./told.ts";

/** Past this many, an incident's timeline takes only first alerts, resolves, acknowledgements and failures. */
const MAX_ROUTINE_ENTRIES = 500;

/** One pass over an event's handlers. `open` is a copy, changed as the pass goes. */
interface Pass {
  before: OpenEvent;
  open: OpenEvent;
  fresh: boolean;
  entries: TimelineEntry[];
  snapshot: Snapshot;
  effects: Effects;
}

/**
 * Asks for the deliveries that bring an event's handlers up to date, and returns the event with the time of its next
 * look. `fresh` says that a result has just arrived. `steps` is what the caller has to add to the timeline.
 */
export function reconcile(
  given: OpenEvent,
  fresh: boolean,
  snapshot: Snapshot,
  effects: Effects,
  steps: TimelineEntry[] = [],
): OpenEvent {
  const before = asOfNow(given, fresh, snapshot, steps);
  const open: OpenEvent = overlay(before, { held: [] });
  const entries = steps.filter(({ type }) => type !== "changed" || hasRoom(open));
  const pass = { before, open, fresh, entries, snapshot, effects };

  if (open.event.action === "resolve") follow(pass, routeResolve(before, snapshot), []);
  else {
    const { verdicts, lastResorts, assessment } = route(before, fresh, snapshot);
    const { standing, unheardSince, changesAt } = assessment;
    follow(pass, verdicts, lastResorts);
    const unheard = unheardSince !== undefined;
    if (unheard !== Boolean(open.event.unheard)) open.event = { ...open.event, unheard: unheard || undefined };
    const times = [
      ...changesAt,
      ...verdicts.map(({ hold }) => (hold?.upToDate ? undefined : hold?.until)),
      ...verdicts.map(({ recipient }) => recipient.handoverAt),
      (open.event.acknowledgement?.expires_at ?? 0) * 1000,
      open.retiredAt && open.retiredAt + RETIREMENT_MS,
    ].filter((time): time is number => time !== undefined && time > snapshot.now);
    Object.assign(open, { standing, unheardSince, lookAt: times.length > 0 ? Math.min(...times) : undefined });
  }
  effects.history.push({ incident: open.incident, entries });
  return open;
}

/** An event with the present definition, silences and people on call, and without an acknowledgement that has ended. */
export function asOfNow(open: OpenEvent, fresh: boolean, snapshot: Snapshot, entries: TimelineEntry[]): OpenEvent {
  const present = withPresentDefinition(open, snapshot.definitions);
  const event = withSilences(present.event, snapshot);
  const muted = mutingOf(event.silenced, snapshot.stashOf(event.client.name, event.check.name) !== undefined);
  const silenced = overlay(present, { event, muted, failures: failuresOf(present) });
  return lapseAcknowledgement(withReturnsToCall(silenced, snapshot), fresh, snapshot.now, entries);
}

function follow(pass: Pass, verdicts: Verdict[], lastResorts: string[]): void {
  const covered = verdicts.filter(({ hold }) => !hold).map(({ recipient }) => recipient.name);
  for (const verdict of verdicts) {
    const { recipient, hold } = verdict;
    if (hold) noteHold(pass, recipient.name, hold);
    else send(pass, verdict, covered, lastResorts.includes(recipient.name));
  }
}

function noteHold(
  { before, open, fresh, entries, snapshot, effects }: Pass,
  handler: string,
  hold: Hold & { stage: string },
): void {
  const { stage, reason, until, causes = [] } = hold;
  for (const cause of causes) effects.causes.add(cause);
  const told = toldOf(before, handler);
  const upToDate = told !== undefined && !told.refusal && !isNews(asAnnounced(before), told);
  // The timeline shows deliveries as they go, and a handler that has the event is not waiting for it.
  const idle = stage === "delivery" || (!fresh && (upToDate || (stage === "result" && until === undefined)));
  const earlier = before.held.find((one) => one.handler === handler);
  if (idle) {
    if (earlier?.stage === stage) open.held.push({ handler, stage });
    return;
  }
  open.held.push({ handler, stage, until: stage === "result" ? until : undefined });
  // Said once for each stage, not for each result.
  const news = open.event.action === "resolve" ? told : earlier?.stage !== stage;
  if (!news || !hasRoom(open)) return;
  const end = until === undefined ? null : Math.ceil(until / 1000);
  entries.push({ timestamp: unixSeconds(snapshot.now), type: "held", handler, stage, reason, until: end });
}

function send(pass: Pass, { recipient, event, notifying }: Verdict, covered: string[], lastResort: boolean): void {
  const { before, open, snapshot, effects } = pass;
  const { name: handler } = recipient;
  const told = toldOf(before, handler);
  const address = told ? told.address : addressOf(recipient, event);
  const common = { id: snapshot.newId(), handler, event, ofIncident: true, address, covered };
  if (event.action === "resolve") {
    const owed = { receivers: told?.receivers, awaits: told?.sending };
    effects.notices.push(overlay(common, { ...owed, kind: "resolve" as const, first: !told, notable: true }));
    return;
  }

  const { status } = event.check;
  const wasHeld = before.held.some((one) => one.handler === handler);
  const repeat = !notifying && told?.status === status && !wasHeld;
  const alert: Notice = overlay(common, {
    // The receiver is not to read that nobody has been told, unless that is why it is told.
    event: event.unheard && !lastResort ? { ...event, unheard: undefined } : event,
    kind: "alert" as const,
    first: !mayHaveHadAlert(told),
    notable: !told || (!repeat && hasRoom(open)),
    // A stream handler may get thousands of results, and one confirmation shows that it has the event.
    tracked: notifying || told?.unconfirmed !== undefined || !hasConfirmed(told, status) || undefined,
    reopen: told?.reopen,
    reopenAt: hasConfirmed(told, 0) ? undefined : stillAcknowledged(before, covered),
    replaces: told?.refusal?.delivery,
  });
  effects.notices.push(alert);
  const { now } = snapshot;
  const offer = withOffer(told, alert, recipient.audience === "notifying", now, now + groupWaitOf(recipient));
  open.told = [...open.told.filter((one) => one !== told), overlay(offer, { lastResort: lastResort || undefined })];
}

/** The receivers that may show an acknowledgement that has ended, and whose own handlers are sending nothing now. */
function stillAcknowledged({ told }: OpenEvent, covered: string[]): Receiver[] | undefined {
  const idle = told.filter(({ handler, reopen }) => reopen && !covered.includes(handler));
  return idle.length > 0 ? idle.flatMap(({ receivers }) => receivers ?? []) : undefined;
}

function hasRoom(open: OpenEvent): boolean {
  if (open.entries >= MAX_ROUTINE_ENTRIES) return false;
  open.entries++;
  return true;
}

/** How many of an event's results had each severity. For one that has no count yet, its history shows enough. */
export function failuresOf({
  failures,
  event,
}: Pick<OpenEvent, "failures" | "event">): NonNullable<OpenEvent["failures"]> {
  if (failures) return failures;
  const { history, status } = event.check;
  const counts: OpenEvent["failures"] = {};
  for (const one of history.slice(history.lastIndexOf("0") + 1)) {
    counts[severityOf(Number(one))] = (counts[severityOf(Number(one))] ?? 0) + 1;
  }
  return { ...counts, [severityOf(status)]: Math.max(counts[severityOf(status)] ?? 0, event.occurrences) };
}
