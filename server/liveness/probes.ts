import { messageOf } from "../../core/errors.ts";
import { recordLastProbe } from "../actions/coverage.ts";
import type { QueueName, ServerContext } from "../context.ts";

export const PROBE_INTERVAL_MS = 1000;

export async function sendProbe(context: ServerContext, queue: QueueName): Promise<void> {
  if (!context.transport.connected) return;
  const { probeFailures, probesConfirmed } = context.activity;
  // A number is used until the broker confirms it, so only an accepted probe can be missed.
  const number = probesConfirmed.get(queue) ?? 0;
  // A temporary queue is expected to lose its messages with its connection.
  const numbered = context.queues[queue].temporary ? {} : { server: context.id, number };
  const body = JSON.stringify({ tocsin_probe: { sent_at: context.clock.now(), ...numbered } });
  try {
    await context.transport.enqueue(context.queues[queue], Buffer.from(body));
    probesConfirmed.set(queue, number + 1);
    probeFailures.delete(queue);
  } catch (error) {
    probeFailures.set(queue, messageOf(error));
    context.log.server.repeating("error", "cannot send a probe", { queue, reason: messageOf(error) });
  }
}

/** For a server that has stopped consuming. The probe waits with the results, and is dropped by whatever drops them. */
export async function leaveProbe(context: ServerContext): Promise<void> {
  const { transport, state, activity, queues } = context;
  const outlastsServer = transport.brokered && !queues.results.temporary;
  const inOrder = transport.blocked === undefined && activity.probeFailures.size === 0 && state.store.connected;
  if (!outlastsServer || !inOrder) return;
  await sendProbe(context, "results");
  await recordLastProbe(context, "results", (activity.probesConfirmed.get("results") ?? 0) - 1);
}
