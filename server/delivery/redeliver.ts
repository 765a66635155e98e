import type { Event } from "../../core/model/event.ts";
import { unixSeconds } from "../../core/time/clock.ts";
import type { ServerContext } from "../context.ts";
import { addressOf } from "../routing/address.ts";
import type { Draft } from "../state/draft.ts";
import { keys, pairOf, timed } from "../state/keys.ts";
import type { Delivery } from "../state/records.ts";
import { queueDelivery, queueNotice } from "./outbox.ts";

/** Hands a failed alert or resolve to its handler's `fallback`. */
export async function passToFallback(context: ServerContext, draft: Draft, failed: Delivery): Promise<void> {
  const { event, kind, ofIncident } = failed;
  const fallback = context.definitions.recipient(failed.handler).handler?.fallback;
  if (!event || fallback === undefined || (kind !== "alert" && kind !== "resolve")) return;
  if (await isSuperseded(draft, failed)) return;

  const covered = [...(failed.covered ?? []), failed.handler];
  for (const { name, handler } of context.definitions.expand([fallback])) {
    if (covered.includes(name) || (kind === "resolve" && handler?.send_resolved === false)) continue;
    const address = addressOf(handler, event);
    const notice = { handler: name, kind, event, first: kind === "alert", notable: true, ofIncident, address, covered };
    queueNotice(context, draft, notice, nextSequence(draft, event), failed.correlationId);
    arrangeResolve(context, draft, { ...failed, handler: name, address, covered }, event);
  }
}

/** Queues a failed delivery again under its own id. */
export function retryDelivery(context: ServerContext, id: string): Promise<"queued" | "unknown" | "superseded"> {
  return context.state.transact(async (draft) => {
    const failed = await draft.fetch(keys.delivery(id));
    if (!failed?.failure || !failed.event) return "unknown";
    if (await isSuperseded(draft, failed)) return "superseded";
    const { event } = failed;
    draft.unindex(timed.failed, id);
    queueDelivery(context, draft, {
      ...failed,
      failure: undefined,
      sequence: nextSequence(draft, event),
      dueAt: draft.now,
    });
    arrangeResolve(context, draft, failed, event);
    return "queued";
  });
}

/** Drops failed deliveries for good. Returns how many there were. */
export async function discardFailed(draft: Draft, ids: readonly string[]): Promise<number> {
  await draft.load(ids.map(keys.delivery));
  const failed = ids.filter((id) => draft.get(keys.delivery(id))?.failure);
  for (const id of failed) {
    draft.delete(keys.delivery(id));
    draft.unindex(timed.failed, id);
  }
  return failed.length;
}

function recordKey({ client, check }: Event): ReturnType<typeof keys.check> {
  return keys.check(pairOf(client.name, check.name));
}

/** Loads the check. Anything but an alert would now act on its newer event, as they share a dedup key. */
async function isSuperseded(draft: Draft, { event, kind, ofIncident }: Delivery): Promise<boolean> {
  const open = event && (await draft.fetch(recordKey(event)))?.open;
  return ofIncident && kind !== "alert" && open !== undefined && open.event.id !== event?.id;
}

function nextSequence(draft: Draft, event: Event): number {
  const record = draft.get(recordKey(event));
  const sequence = draft.nextSequence(record?.sequence);
  if (record) draft.put(recordKey(event), { ...record, sequence });
  return sequence;
}

/** An alert sent out of turn must still be followed by a resolve: with the open event's, or at once if there is none. */
function arrangeResolve(context: ServerContext, draft: Draft, alert: Delivery, event: Event): void {
  const { handler, address, covered } = alert;
  if (alert.kind !== "alert" || !alert.ofIncident) return;
  const record = draft.get(recordKey(event));
  if (record?.open) {
    if (record.open.told.some((told) => told.handler === handler)) return;
    const told = { handler, status: event.check.status, flapping: event.action === "flapping", at: draft.now, address };
    draft.put(recordKey(event), { ...record, open: { ...record.open, told: [...record.open.told, told] } });
  } else if (context.definitions.recipient(handler).handler?.send_resolved !== false) {
    const output = record?.check.output ?? "Resolving as the result was deleted";
    const check = { ...event.check, status: 0, output };
    const resolved: Event = { ...event, action: "resolve", check, timestamp: unixSeconds(draft.now) };
    const notice = {
      handler,
      kind: "resolve",
      event: resolved,
      first: false,
      notable: true,
      ofIncident: true,
      address,
      covered,
    } as const;
    queueNotice(context, draft, notice, nextSequence(draft, event), alert.correlationId);
  }
}
