// What keeps thousands of clients cheap for the broker, and what must not suffer for it.
import { once } from "node:events";
import { connect, createServer, Socket } from "node:net";
import { describe, expect, it, vi } from "vitest";
import { systemClock } from "../../../core/time/clock.ts";
import { ControlChannel } from "../../../core/transport/rabbitmq/channels.ts";
import { ConfirmTimeouts } from "../../../core/transport/rabbitmq/confirm-timeouts.ts";
import { Inbox } from "../../../core/transport/rabbitmq/inbox.ts";
import { Publisher } from "../../../core/transport/rabbitmq/publisher.ts";
import { RENEWAL_LOOK_MS, Renewals } from "../../../core/transport/rabbitmq/renewals.ts";
import { CONNECT_TIMEOUT_MS, openSession } from "../../../core/transport/rabbitmq/session.ts";
import { connectRabbitmq } from "../../../core/transport/rabbitmq.ts";
import { RESULTS, subscriptionExchange } from "../../../core/transport/topology.ts";
import { manualClock } from "../../support/manual-clock.ts";
import { freePort } from "../../support/ports.ts";
import { sharedBroker } from "../../support/rabbitmq.ts";
import { recordingLogger } from "../../support/recording-logger.ts";
import { tcpProxy } from "../../support/tcp-proxy.ts";
import { until } from "../../support/until.ts";
import { consuming, send, subscribing } from "./traffic.ts";

const test = it.extend({
  broker: async ({ task: _task }, use) => use(await sharedBroker()),
  /** With no heartbeat set. Given `subscriptions`, it is a client's. */
  open: ({ onTestFinished, broker }, use) =>
    use((name: string, subscriptions?: string[], settings = {}) => {
      const brokers = [{ ...broker.settings, heartbeat: 0, ...settings }];
      const transport = connectRabbitmq({ brokers, log: recordingLogger(), name, subscriptions });
      onTestFinished(() => transport.close());
      if (subscriptions) subscribing(transport, name, subscriptions);
      return transport;
    }),
});

/** A relay to the broker that waits before it passes anything on, and notes the heartbeat that each login asks for. */
async function relayTo(brokerPort: number, onTestFinished, { delayMs = 0, port = undefined } = {}) {
  const relay = { port: port ?? (await freePort()), accepted: 0, heartbeats: [], reads: [] };
  const server = createServer((client) => {
    relay.accepted++;
    const broker = connect(brokerPort, "127.0.0.1");
    for (const socket of [client, broker]) socket.on("error", () => {});
    broker.pipe(client);
    setTimeout(() => {
      client.on("data", (bytes) => {
        relay.reads.push(bytes.toString("latin1"));
        // The method connection.tune-ok, whose last argument is the heartbeat.
        const at = bytes.indexOf(Buffer.from([0, 0, 0, 12, 0, 10, 0, 31]));
        if (at >= 0) relay.heartbeats.push(bytes.readUInt16BE(at + 14));
      });
      client.pipe(broker);
    }, delayMs);
  });
  await once(server.listen(relay.port, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return relay;
}

describe.concurrent("with RabbitMQ", () => {
  test.for([
    ["a client", ["web"], {}, 60],
    ["a client that takes turns", ["web", "roundrobin:web"], {}, 3],
    ["a client that sets one", ["web"], { heartbeat: 10 }, 10],
    ["a server", undefined, {}, 3],
  ])("the heartbeat of %s", async ([, subscriptions, settings, seconds], { open, broker, onTestFinished }) => {
    const relay = await relayTo(broker.port, onTestFinished);
    const transport = open("a", subscriptions, { ...settings, port: relay.port });
    await until(() => transport.connected);
    expect(relay.heartbeats).toEqual([seconds]);
  });

  test("a client that starts to take turns connects again, with the quick heartbeat", async ({
    open,
    broker,
    onTestFinished,
  }) => {
    const relay = await relayTo(broker.port, onTestFinished);
    const client = open("a", ["web"], { port: relay.port });
    await until(() => client.connected);
    const requests = subscribing(client, "a", ["roundrobin:web"]);
    await until(() => relay.heartbeats.length === 2 && client.connected);
    await send(client, "request", subscriptionExchange("roundrobin:web"));
    expect([await until(() => requests.texts[0]), relay.heartbeats]).toEqual(["request", [60, 3]]);
  });

  test.for(["has", "has not"])(
    "a client that %s published before notices a hung connection by its next message",
    async (has, { open, broker, onTestFinished }) => {
      const proxy = await tcpProxy(broker.port);
      onTestFinished(() => proxy.close());
      const { texts } = await consuming(open("server"));
      const client = open("a", ["web"], { port: proxy.port });
      await until(() => client.connected);
      if (has === "has") await send(client, "before");

      proxy.hang();
      await proxy.restore();
      await expect(send(client, "lost")).rejects.toThrow();
      await until(() => proxy.accepted === 2 && client.connected, 10_000);
      await send(client, "after");
      await until(() => texts().includes("after"));
    },
  );

  test("a client, and a server that was refused, wait for a busy broker to log them in", async ({
    open,
    broker,
    onTestFinished,
  }) => {
    const port = await freePort();
    const log = recordingLogger();
    const server = connectRabbitmq({ brokers: [{ ...broker.settings, port }], log, name: "server" });
    onTestFinished(() => server.close());
    await until(() => log.lines.some(({ reason }) => /ECONNREFUSED/.test(reason)));

    const relay = await relayTo(broker.port, onTestFinished, { port, delayMs: CONNECT_TIMEOUT_MS + 500 });
    const client = open("a", ["web"], { port });
    await until(() => server.connected && client.connected);
    expect(relay.accepted).toBe(2);
  });

  test("the channel for declarations closes after an idle minute, but never under a request", async ({
    broker,
    onTestFinished,
  }) => {
    const options = { name: "a", log: recordingLogger(), consuming: false, role: () => "client" };
    const session = await openSession({ ...broker.settings, heartbeat: 0 }, options, new AbortController().signal);
    onTestFinished(() => session.close());
    const [clock, opened] = [manualClock(), []];
    const control = new ControlChannel(async () => opened[opened.push(await session.channel()) - 1], clock);
    const closedAfter = async (ms: number) => {
      await clock.advance(ms);
      return opened.map(({ ended }) => ended.aborted);
    };
    const ask = (channel) => channel.checkExchange("amq.direct");

    await control.request(ask);
    expect(await closedAfter(59_999)).toEqual([false]);
    await control.request((channel) => clock.advance(120_000).then(() => ask(channel)));
    expect([await closedAfter(0), await closedAfter(60_000)]).toEqual([[false], [true]]);
    await control.request(ask);
    expect(await closedAfter(0)).toEqual([true, false]);
  });

  test("what a client publishes together leaves in one write", async ({ open, broker, onTestFinished }) => {
    const relay = await relayTo(broker.port, onTestFinished);
    await consuming(open("server"));
    const client = open("a", ["web"], { port: relay.port });
    await until(() => client.connected);
    await send(client, "first");
    await Promise.all(Array.from({ length: 10 }, () => send(client, "in-a-burst")));
    expect(relay.reads.map((text) => text.split("in-a-burst").length - 1).filter(Boolean)).toEqual([10]);
  });

  test("a client has the kernel probe its connection, and a server does not", async ({
    open,
    broker,
    onTestFinished,
  }) => {
    const setKeepAlive = vi.spyOn(Socket.prototype, "setKeepAlive");
    onTestFinished(() => setKeepAlive.mockRestore());
    const probed = async (subscriptions?: string[]) => {
      const { port } = await relayTo(broker.port, onTestFinished);
      const transport = open("a", subscriptions, { port });
      await until(() => transport.connected);
      const { calls, contexts } = setKeepAlive.mock;
      return calls.findLast((_, at) => contexts[at].remotePort === port);
    };
    expect([await probed(["web"]), await probed()]).toEqual([[true, 5000], undefined]);
  });

  test("the mark of a batched message reaches a client and a server", async ({ open }) => {
    const [server, client] = [open("server"), open("a", [])];
    const requests = [];
    client.subscribe("a", ["web"], ({ batched }) => requests.push(batched));
    const { batches } = await consuming(server);
    await until(() => client.connected);
    for (const batched of [false, true]) {
      await send(server, "request", subscriptionExchange("web"), { batched });
      await send(client, "result", RESULTS, { batched });
    }
    const results = () => batches.flatMap(({ messages }) => messages.map(({ batched }) => batched));
    await until(() => requests.length === 2 && results().length === 2);
    expect([requests, results()]).toEqual(Array(2).fill([undefined, true]));
  });
});

test("a client subscribes again after its subscription's exchange was deleted", async ({
  open,
  broker,
  onTestFinished,
}) => {
  const clock = manualClock();
  const { after } = systemClock;
  const looks = vi.spyOn(systemClock, "after");
  looks.mockImplementation((ms, callback) => (ms === RENEWAL_LOOK_MS ? clock.after : after)(ms, callback));
  onTestFinished(() => looks.mockRestore());
  const looksAwaited = () => looks.mock.calls.filter(([ms]) => ms === RENEWAL_LOOK_MS).length;
  const [server, client] = [open("server"), open("a")];
  const requests = subscribing(client, "a", ["web"]);
  await until(() => server.connected && client.connected);
  const request = (text: string) => send(server, text, subscriptionExchange("web"));
  await request("before");
  await until(() => requests.texts.length === 1);

  await broker.api("DELETE", `exchanges/${broker.vhost}/web`);
  await expect(request("refused")).rejects.toThrow();
  await expect(request("unheard")).rejects.toThrow("No queue is bound");
  for (const count of [2, 3]) {
    await clock.advance(RENEWAL_LOOK_MS);
    await until(() => looksAwaited() === count);
  }
  await request("after");
  await until(() => requests.texts.length === 2);
  expect(requests.texts).toEqual(["before", "after"]);
});

it("renews a subscription once when it falls silent, and all silent ones every hour", () => {
  const renewals = new Renewals(["busy", "stopped", "rare"]);
  renewals.heard("stopped");
  const renewed = Array.from({ length: 45 }, (_, look) => {
    renewals.heard("busy");
    return renewals.due().map((name) => `${name} at ${((look + 1) * RENEWAL_LOOK_MS) / 60_000} min`);
  });
  expect(renewed.flat()).toEqual(["stopped at 4 min", "stopped at 60 min", "rare at 60 min"]);
});

it("lets batched messages gather until the time is up, a batch is full, or any other arrives", ({ onTestFinished }) => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const inbox = new Inbox(4);
  const takenAfter = (...marks: boolean[]) => {
    for (const batched of marks) inbox.add({ body: Buffer.alloc(1), redelivered: false, batched });
    return inbox.take().length;
  };
  expect([takenAfter(true, true), takenAfter(false), takenAfter(false, true)]).toEqual([0, 3, 2]);
  expect([takenAfter(true, true, true, true, true), takenAfter(), takenAfter(true)]).toEqual([4, 1, 0]);
  vi.advanceTimersByTime(250);
  expect(takenAfter()).toBe(1);
});

it("has a client wait longer for each confirm that times out, until one is prompt", () => {
  const [client, server] = [new ConfirmTimeouts(true), new ConfirmTimeouts(false)];
  const limits = Array.from({ length: 5 }, () => {
    const limitMs = client.limitFor("results");
    // All the messages that were under way time out together.
    for (const timeouts of [client, client, server]) timeouts.timedOut("results", limitMs);
    return limitMs / 1000;
  });
  expect(limits).toEqual([10, 20, 40, 80, 80]);
  expect([client.limitFor("keepalives"), server.limitFor("results")]).toEqual([10_000, 10_000]);
  client.confirmed("results", 15_000);
  expect(client.limitFor("results")).toBe(80_000);
  client.confirmed("results", 100);
  expect(client.limitFor("results")).toBe(10_000);
});

it("gives a broker that has been slow longer to show that it is alive", async ({ onTestFinished }) => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const asked = [];
  const start = Date.now();
  const endUnlessAnswering = (limitMs: number) => asked.push({ at: Date.now() - start, limitMs });
  const publisher = new Publisher({ slowHeartbeat: true, endUnlessAnswering }, new ConfirmTimeouts(true));
  const unanswered = { exchange: "results", declare: () => new Promise(() => {}) };
  for (const limitMs of [10_000, 20_000]) {
    const refused = expect(publisher.send(unanswered, Buffer.alloc(1), {})).rejects.toThrow("did not confirm");
    await vi.advanceTimersByTimeAsync(limitMs);
    await refused;
  }
  expect(asked).toEqual([
    { at: 2000, limitMs: 7000 },
    { at: 14_000, limitMs: 14_000 },
  ]);
});
