import { RESULTS } from "../../../core/transport/topology.ts";
import type { Batch, Transport, WorkQueue } from "../../../core/transport/transport.ts";
import { until } from "../../support/until.ts";

export const QUEUE: WorkQueue = { name: "tocsin.results", exchange: RESULTS };

export const numbered = (count: number) => Array.from({ length: count }, (_, n) => String(n));

export const textsOf = ({ messages }: Pick<Batch, "messages">) => messages.map(({ body }) => body.toString());

export function send(transport: Transport, text: string, exchange = RESULTS, options = {}) {
  return transport.publish(exchange, Buffer.from(text), { mandatory: true, ...options });
}

/** Starts consuming, and keeps every batch that it is handed. */
export async function consuming(
  transport: Transport,
  { queue = QUEUE, maxBatch = 10, work = async (_: Batch) => {} } = {},
) {
  const batches: Batch[] = [];
  const consumer = transport.consume(queue, maxBatch, (batch) => {
    batches.push(batch);
    return work(batch);
  });
  await until(() => transport.connected);
  return { batches, texts: () => batches.flatMap(textsOf), cancel: () => consumer.cancel() };
}

/** Subscribes, and keeps the text of every request. */
export function subscribing(transport: Transport, client: string, subscriptions: string[]) {
  const texts: string[] = [];
  const consumer = transport.subscribe(client, subscriptions, ({ body }) => texts.push(body.toString()));
  return { texts, cancel: () => consumer.cancel() };
}

/** Holds up whoever awaits `passed`, until it is opened. */
export function gate() {
  let open = () => {};
  const passed = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { passed, open };
}
