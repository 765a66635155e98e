// Each server sends a probe through both queues every second. What the probes meet, clients' messages meet too:
// an outage, a blocked broker or a backlog. So their arrival says how far silence can be held against a client.
import { type Attributes, isAttributes, numberOf } from "../../core/model/attributes.ts";
import type { QueueName, ServerContext } from "../context.ts";
import { queueHeartbeat } from "../delivery/heartbeat.ts";
import type { Draft } from "../state/draft.ts";
import { keys } from "../state/keys.ts";
import { hear } from "./hearing.ts";

export const PROBE_INTERVAL_MS = 1000;

export interface Probe {
  sentAt: number;
}

export async function sendProbe(context: ServerContext, queue: QueueName): Promise<void> {
  if (!context.transport.connected) return;
  const body = JSON.stringify({ tocsin_probe: { sent_at: context.clock.now() } });
  await context.transport.enqueue(context.queues[queue], Buffer.from(body));
}

export function probeIn(message: Attributes, now: number): Probe | undefined {
  if (!isAttributes(message.tocsin_probe)) return undefined;
  const sentAt = numberOf(message.tocsin_probe.sent_at);
  // Nothing can have been heard beyond the present, whatever the sender's clock says.
  return sentAt === undefined ? undefined : { sentAt: Math.min(sentAt, now) };
}

export async function hearProbes(
  context: ServerContext,
  draft: Draft,
  queue: QueueName,
  probes: Probe[],
): Promise<void> {
  const key = keys.hearing(queue);
  let hearing = await draft.fetch(key);
  for (const { sentAt } of probes) hearing = hear(hearing, sentAt, draft.now);
  draft.put(key, hearing);

  const lagMs = draft.now - Math.max(...probes.map(({ sentAt }) => sentAt));
  draft.afterCommit(() => context.meters.ingestLag.set({ queue }, lagMs / 1000));
  if (queue === "results") await queueHeartbeat(context, draft, lagMs);
}
