// What a handler has been offered of an event, and what its receiver has confirmed.

import { numberOf, overlay } from "../../core/model/attributes.ts";
import type { Event } from "../../core/model/event.ts";
import { rankOf } from "../../core/model/severity.ts";
import type { Notice } from "./effects.ts";
import type { OpenEvent, Receiver, Told } from "./records.ts";

const DEFAULT_REFRESH = 1800;

/** How an alert's delivery ended. */
export interface AlertOutcome {
  alert: Pick<Notice, "id" | "handler" | "event" | "first" | "tracked" | "reopen"> & { createdAt: number };
  /** Undefined when it arrived. */
  refusal?: string | undefined;
  /** It was refused for now, and is still being tried. */
  retrying?: true;
  /** Those that have had it, or may have. */
  receivers: Receiver[];
}

export function toldOf({ told }: Pick<OpenEvent, "told">, handler: string): Told | undefined {
  return told.find((one) => one.handler === handler);
}

/** Whether the receiver has confirmed the event at this severity or a worse one. */
export function hasConfirmed(told: Told | undefined, status: number): boolean {
  const confirmed = lastConfirmed(told);
  return confirmed !== null && rankOf(confirmed) >= rankOf(status);
}

/** The status that the receiver last confirmed, if any. */
function lastConfirmed(told: Told | undefined): number | null {
  return told?.unconfirmed ? told.unconfirmed.confirmed : (told?.status ?? null);
}

export function mayHaveHadAlert(told: Told | undefined): told is Told {
  return told !== undefined && (told.sending !== undefined || told.receivers?.length !== 0);
}

/** Whether an event differs from what a handler was last offered, in a way that a person should hear of. */
export function isNews({ action, check }: Event, told: Told | undefined): boolean {
  if (!told || told.outdated) return true;
  if (action === "flapping") return !told.flapping || rankOf(check.status) > rankOf(told.status);
  return told.flapping || rankOf(check.status) !== rankOf(told.status);
}

/** If this alert has been offered before and has not arrived, the event's `occurrences` at the first offer. */
export function firstCountOf(event: Event, told: Told | undefined): number | undefined {
  return isNews(event, told) ? undefined : told?.unconfirmed?.occurrences;
}

export function refreshOf({ check }: Event): number {
  return numberOf(check.refresh) ?? DEFAULT_REFRESH;
}

/** Whether `refresh` has passed since the last alert. One in the future was sent before the clock stepped back. */
export function isReminderDue(event: Event, told: Told, now: number): boolean {
  return now >= told.at + refreshOf(event) * 1000 || now < told.at;
}

/** A handler's state once an alert is queued for it. `dueAt` is when that should leave. */
export function withOffer(
  before: Told | undefined,
  alert: Notice,
  notifying: boolean,
  now: number,
  dueAt: number,
): Told {
  const { handler, address, event } = alert;
  const { status } = event.check;
  const offer = { handler, status, flapping: event.action === "flapping", at: now, address, remote: before?.remote };
  const receivers = before || !notifying ? before?.receivers : [];
  if (!alert.tracked) return overlay(offer, { receivers });

  // What it confirmed before an acknowledgement ended no longer shows that anyone is on the case.
  const confirmed = before?.outdated ? null : lastConfirmed(before);
  const occurrences = firstCountOf(event, before) ?? event.occurrences;
  const unconfirmed = { since: before?.unconfirmed?.since ?? dueAt, confirmed, occurrences };
  return overlay(offer, { receivers, sending: alert.id, refusal: before?.refusal, unconfirmed });
}

/** An event's state once the outcome of one of its alerts is known. */
export function withOutcome(open: OpenEvent, outcome: AlertOutcome, now: number): OpenEvent {
  const { alert, refusal: reason } = outcome;
  const update = (told: Told): Told => {
    // The first release, and routine alerts to a stream handler, name no delivery.
    const untracked = !alert.tracked && !told.unconfirmed && told.at === alert.createdAt;
    const latest = told.sending === alert.id || untracked;
    const known = untracked && alert.first ? [] : told.receivers;
    const next = { ...told, receivers: withReceivers(known, outcome.receivers) };
    if (reason === undefined) {
      if (latest) return { ...next, at: now, sending: undefined, refusal: undefined, unconfirmed: undefined };
      const unconfirmed = told.unconfirmed && { ...told.unconfirmed, since: now, confirmed: alert.event.check.status };
      return { ...next, refusal: told.sending ? undefined : told.refusal, unconfirmed };
    }
    if (!latest && !told.sending) return next;
    return {
      ...next,
      sending: latest && !outcome.retrying ? undefined : told.sending,
      refusal: { delivery: alert.id, at: now, reason },
      unconfirmed: told.unconfirmed ?? { since: alert.createdAt, confirmed: alert.first ? null : told.status },
      reopen: told.reopen ?? alert.reopen,
    };
  };
  return { ...open, told: open.told.map((told) => (told.handler === alert.handler ? update(told) : told)) };
}

export function withReceivers(known: Receiver[] | undefined, more: readonly Receiver[]): Receiver[] | undefined {
  if (more.length === 0) return known;
  const all = [...(known ?? []), ...more];
  return all.filter((one, at) => all.findIndex((other) => isSameReceiver(one, other)) === at);
}

export function isSameReceiver(one: Receiver, other: Receiver): boolean {
  return one.id === other.id && one.incident === other.incident;
}

/** Who is to get a resolve or an acknowledgement. A check's events share an incident, so a newer one's is left alone. */
export function receiversOwed(
  { event, handler, receivers, awaits }: Pick<Notice, "event" | "handler" | "receivers" | "awaits">,
  open: OpenEvent | undefined,
): Receiver[] | undefined {
  const newer = open && open.event.id !== event.id ? open.told : [];
  const hasNewer = (receiver: Receiver): boolean =>
    newer.some((told) =>
      told.receivers?.some((other) =>
        receiver.id && other.id ? isSameReceiver(other, receiver) : told.handler === handler,
      ),
    );
  // An alert whose outcome never reached its resolve is taken to have arrived.
  const owed = awaits !== undefined && receivers?.length === 0 ? undefined : receivers;
  return owed?.filter((receiver) => !hasNewer(receiver)) ?? (hasNewer({}) ? [] : undefined);
}
