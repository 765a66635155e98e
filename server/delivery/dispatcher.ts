import type { ServerContext } from "../context.ts";
import { every, type Task } from "../schedule/every.ts";
import { lists, timed } from "../state/keys.ts";
import type { Delivery } from "../state/records.ts";
import { Courier } from "./courier.ts";
import type { Senders } from "./senders.ts";

/** Finds retries that have fallen due, and what other processes have queued. */
const POLL_MS = 200;

/** Keeps a courier for every handler that has had deliveries, and wakes each when it has work. */
export function startDelivery(context: ServerContext, senders: Senders): Task {
  const couriers = new Map<string, Courier>();
  const courierOf = (handler: string): Courier => {
    const courier = couriers.get(handler) ?? new Courier(context, handler, senders);
    couriers.set(handler, courier);
    return courier;
  };
  const wake = (handler: string, fresh?: Delivery): void => courierOf(handler).wake(fresh);
  context.signals.on("queued", wake);

  const poll = every(context, POLL_MS, "cannot read the outbox", async () => {
    const known = [...couriers.keys()];
    for (const courier of couriers.values()) if (courier.busy) courier.wake();
    const [handlers = [], ...due] = await context.state
      .view()
      .membersOfEach([
        { index: lists.outboxHandlers, prefix: "" },
        ...known.map((handler) => ({ index: timed.lanes(handler), max: context.clock.now(), limit: 1 })),
      ]);
    for (const handler of handlers) {
      if (!couriers.has(handler) || due[known.indexOf(handler)]?.length) wake(handler);
    }
  });

  return {
    async stop() {
      context.signals.off("queued", wake);
      await poll.stop();
      await Promise.all([...couriers.values()].map((courier) => courier.stop()));
    },
  };
}
