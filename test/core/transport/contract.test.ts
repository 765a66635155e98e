import { afterEach, beforeEach, describe, expect, it } from "vitest";
import { inProcessTransport } from "../../../core/transport/in-process.ts";
import { connectRabbitmq } from "../../../core/transport/rabbitmq.ts";
import { KEEPALIVES, RESULTS, subscriptionExchange } from "../../../core/transport/topology.ts";
import type { Transport } from "../../../core/transport/transport.ts";
import { sharedBroker } from "../../support/rabbitmq.ts";
import { recordingLogger } from "../../support/recording-logger.ts";
import { until } from "../../support/until.ts";
import { consuming, gate, numbered, QUEUE, send, subscribing, textsOf } from "./traffic.ts";

const transports = {
  rabbitmq: async () =>
    connectRabbitmq({ brokers: [(await sharedBroker()).settings], log: recordingLogger(), name: "test" }),
  "in-process": async () => inProcessTransport(),
};

describe.each(Object.entries(transports))("the %s transport", (_name, open) => {
  let transport: Transport;
  beforeEach(async () => {
    transport = await open();
  });
  afterEach(() => transport.close());

  const sendAll = (texts: string[]) => Promise.all(texts.map((text) => send(transport, text)));
  const request = (subscription: string, text: string) => send(transport, text, subscriptionExchange(subscription));
  const waiting = (count: number) => until(async () => (await transport.stats(QUEUE)).messages === count);

  it("tells each listener of the connection once, however late it comes", async () => {
    const heard: string[] = [];
    transport.onConnect(() => heard.push("early"));
    transport.onConnect(() => heard.push("withdrawn"))();
    await until(() => heard.length > 0);
    transport.onConnect(() => heard.push("late"));
    await until(() => heard.length > 1);
    expect(heard).toEqual(["early", "late"]);
  });

  it("hands over a lone message without waiting for more, with its correlation id", async () => {
    const { batches } = await consuming(transport);
    await send(transport, "one", RESULTS, { correlationId: "abc", persistent: true });
    const { messages, lost } = await until(() => batches[0]);
    expect(messages).toEqual([{ body: Buffer.from("one"), redelivered: false, correlationId: "abc" }]);
    expect(lost.aborted).toBe(false);
  });

  it("keeps a backlog for a declared queue, and hands it over in order, one bounded batch at a time", async () => {
    transport.declare(QUEUE);
    await until(() => transport.connected);
    const sent = sendAll(numbered(200));
    await waiting(200);
    let inHand = 0;
    let mostInHand = 0;
    const work = async () => {
      mostInHand = Math.max(mostInHand, ++inHand);
      await transport.stats(QUEUE);
      inHand--;
    };
    const consumer = await consuming(transport, { work });
    await until(() => consumer.texts().length === 200);
    await sent;
    expect(consumer.texts()).toEqual(numbered(200));
    expect([Math.max(...consumer.batches.map(({ messages }) => messages.length)), mostInHand]).toEqual([10, 1]);
    expect(await transport.stats(QUEUE)).toEqual({ messages: 0, consumers: 1 });
    await consumer.cancel();
    expect(await transport.stats(QUEUE)).toEqual({ messages: 0, consumers: 0 });
  });

  it("bounds a batch in bytes, yet delivers a message larger than the bound", async () => {
    const { passed, open } = gate();
    const { batches, texts } = await consuming(transport, { work: () => passed });
    const sent = sendAll(["first", ...[3, 3, 5].map((megabytes) => "x".repeat(megabytes * 2 ** 20))]);
    await until(() => batches[0]);
    open();
    await sent;
    await until(() => texts().length === 4);
    const largeInEach = batches.map((batch) => textsOf(batch).filter((text) => text !== "first").length);
    expect(Math.max(...largeInEach)).toBe(1);
  });

  it("redelivers a rejected batch, marked and still ahead of what followed it", async () => {
    const accepted = [];
    let rejections = 2;
    const work = async ({ messages }) => {
      if (rejections-- > 0) throw new Error("the store is down");
      accepted.push(...messages);
    };
    await consuming(transport, { work, maxBatch: 3 });
    await sendAll(numbered(20));
    await until(() => accepted.length === 20);
    expect([textsOf({ messages: accepted }), accepted[0].redelivered]).toEqual([numbered(20), true]);
  });

  it("settles the batch in hand before a cancel resolves, and leaves the rest to the next consumer", async () => {
    const { passed, open } = gate();
    const first = await consuming(transport, { maxBatch: 1, work: () => passed });
    const sent = sendAll(numbered(3));
    await until(() => first.batches[0]);
    let cancelled = false;
    const cancelling = first.cancel().then(() => (cancelled = true));
    await transport.stats(QUEUE);
    expect(cancelled).toBe(false);
    open();
    await cancelling;
    const second = await consuming(transport);
    await sent;
    await until(() => second.texts().length >= 2);
    expect([first.texts(), second.texts()]).toEqual([["0"], ["1", "2"]]);
  });

  it("does not keep keepalives waiting behind results", async () => {
    const { passed, open } = gate();
    await consuming(transport, { work: () => passed });
    const keepalives = await consuming(transport, { queue: { name: "tocsin.keepalives", exchange: KEEPALIVES } });
    const sent = sendAll(numbered(100));
    await send(transport, "alive", KEEPALIVES);
    await until(() => keepalives.texts()[0] === "alive");
    open();
    await sent;
  });

  it("copies a published message to every bound queue, and an enqueued one to its queue alone", async () => {
    const own = await consuming(transport);
    const shadow = await consuming(transport, { queue: { name: "shadow", exchange: RESULTS, temporary: true } });
    await transport.enqueue(QUEUE, Buffer.from("private"));
    await send(transport, "public");
    await until(() => own.texts().includes("public") && shadow.texts().includes("public"));
    expect([own.texts(), shadow.texts()]).toEqual([["private", "public"], ["public"]]);
  });

  it("rejects exactly the mandatory messages that reach no queue", async () => {
    await consuming(transport);
    const keys = numbered(60).map((_, n) => (n % 3 ? "" : "elsewhere"));
    const outcomes = await Promise.allSettled(
      keys.map((routingKey) => send(transport, "same", RESULTS, { routingKey, persistent: true })),
    );
    expect(outcomes.map(({ status }) => status)).toEqual(keys.map((key) => (key ? "rejected" : "fulfilled")));
    await expect(request("roundrobin:nobody", "x")).rejects.toThrow("No queue is bound");
    await expect(transport.publish(KEEPALIVES, Buffer.from("x"))).resolves.toBeUndefined();
  });

  it("gives a request to every subscriber, and a round-robin one to each in turn", async () => {
    const a = subscribing(transport, "a", ["web", "web", "client:a", "roundrobin:r"]);
    const b = subscribing(transport, "b", ["web", "roundrobin:r"]);
    await until(() => transport.connected);
    await Promise.all([
      request("web", "all"),
      request("client:a", "mine"),
      ...numbered(4).map(() => request("roundrobin:r", "turn")),
    ]);
    await until(() => a.texts.length + b.texts.length === 7);
    expect([a.texts.sort(), b.texts.sort()]).toEqual([
      ["all", "mine", "turn", "turn"],
      ["all", "turn", "turn"],
    ]);
    await a.cancel();
    await until(() => request("client:a", "gone").catch((error) => /No queue is bound/.test(error.message)));
    expect(a.texts).toHaveLength(4);
  });

  it("counts a queue that does not exist as empty", async () => {
    await until(() => transport.connected);
    expect(await transport.stats(QUEUE)).toEqual({ messages: 0, consumers: 0 });
  });

  it("loses the batch in hand and refuses messages once closed", async () => {
    const { batches } = await consuming(transport, { work: () => gate().passed });
    const sent = Promise.allSettled([send(transport, "x")]);
    const batch = await until(() => batches[0]);
    await transport.close();
    await sent;
    expect([batch.lost.aborted, transport.connected]).toEqual([true, false]);
    await expect(send(transport, "y")).rejects.toThrow(/closed|not connected/);
  });
});
