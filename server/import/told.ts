// Sensu does not record whom it told. This works it out from what an event still shows of its past, and where that
// leaves doubt it assumes that the handler was told: a spare resolve costs less than an incident that never closes.
import type { Event } from "../../core/model/event.ts";
import { HISTORY_LENGTH } from "../ingest/status-history.ts";
import { addressOf } from "../routing/address.ts";
import type { Recipient } from "../routing/definitions.ts";
import { attributeFilters, rejects, STAGES } from "../routing/stages.ts";
import type { World } from "../routing/world.ts";
import type { Told } from "../state/records.ts";

/** The stages whose past verdicts can be known. A window may have been open then, or a dependency healthy. */
const KNOWABLE = STAGES.filter(([name]) => ["handle", "flapping", "severity", "silence", "occurrences"].includes(name));
/** Filters may pass any one count, so the first counts are each tried. */
const COUNTS_TRIED = 60;
const FAILING = [1, 2, 3];

export function whoWasTold(stored: Event, world: World): Told[] {
  const event = { ...stored, silenced: wasAlwaysSilenced(stored, world) };
  const { status } = event.check;
  const flapping = event.action === "flapping";
  const history = event.check.history.map(Number);
  const run = flapping ? history : history.slice(history.lastIndexOf(0) + 1);
  const earlier = [...new Set(run.filter((one) => one !== 0 && (flapping || one !== status)).reverse())];
  const outrunsHistory = run.length === history.length && history.length >= HISTORY_LENGTH;

  return world.definitions.recipientsOf(event.check).flatMap((recipient): Told[] => {
    const heard = (past: number, action: Event["action"], upTo: number): boolean =>
      countsUpTo(upTo).some((occurrences) =>
        passes({ ...event, action, occurrences, check: { ...event.check, status: past } }, recipient, world),
      );
    const heardEarlier = (past: number): boolean => heard(past, "create", event.occurrences_watermark);
    const telling = { handler: recipient.name, address: addressOf(recipient.handler, event) };
    if (heard(status, event.action, event.occurrences)) return [{ ...telling, status, flapping, at: world.now }];

    // It has not heard of the present state, so nothing here may hold back its next alert.
    const last = earlier.find(heardEarlier) ?? (outrunsHistory && FAILING.some(heardEarlier) ? status : undefined);
    return last === undefined ? [] : [{ ...telling, status: last, flapping: false, at: event.opened_at * 1000 }];
  });
}

function passes(event: Event, { handler, audience }: Recipient, world: World): boolean {
  if (!handler) return false;
  const passage = {
    event,
    openedAt: event.opened_at * 1000,
    handler,
    notifying: audience === "notifying",
    told: undefined,
    world: { ...world, stashOf: () => undefined },
  };
  if (KNOWABLE.some(([, stage]) => stage(passage))) return false;
  return !attributeFilters(handler, world).some((filter) => !filter.when && rejects(filter, event));
}

function wasAlwaysSilenced(event: Event, world: World): boolean {
  return world
    .silencesOf(event.client, event.check.name)
    .some(
      ({ id, timestamp, begin }) =>
        event.silenced_by.includes(id) && Math.max(timestamp, begin ?? 0) <= event.opened_at,
    );
}

function countsUpTo(last: number): number[] {
  return [last, ...Array.from({ length: Math.min(last - 1, COUNTS_TRIED) }, (_, index) => index + 1)];
}
