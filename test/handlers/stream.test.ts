import { createServer } from "node:net";
import { describe, expect, test } from "vitest";
import { eventOf, notificationOf } from "../support/events.ts";
import { listenRestartably, startTcpReceiver, startUdpReceiver } from "../support/receivers.ts";
import { until } from "../support/until.ts";
import { during, handlerOf } from "./harness.ts";

async function overSocket(type, starting, keys = {}, raw = {}) {
  const receiver = await during(starting);
  return { receiver, ...handlerOf({ type, socket: { host: receiver.host, port: receiver.port }, ...keys }, raw) };
}

describe("pipe", () => {
  test("gets the data on standard input and the delivery id in its environment", async () => {
    const { send } = handlerOf({
      type: "pipe",
      command: "echo $TOCSIN_DELIVERY_ID; cat",
      mutator: "only_check_output",
    });
    const outcome = await send(notificationOf(eventOf({ check: { output: "$(id)" } }), { id: "d-1" }));
    expect(outcome).toEqual({ result: "sent", detail: "exited with status 0: d-1 $(id)" });
  });

  test.each([
    [{}, "failed"],
    [{ retry: true }, "retry"],
    [{ retry: "false" }, "failed"],
  ])("exiting non-zero with %j is %s", async (keys, result) => {
    const { alert } = handlerOf({ type: "pipe", command: "echo broken >&2; exit 7", ...keys });
    expect(await alert()).toEqual({ result, detail: "exited with status 7: broken" });
  });

  test("is ended at its timeout", async () => {
    const { alert } = handlerOf({ type: "pipe", command: "sleep 60", timeout: 0.05 });
    expect(await alert()).toEqual({ result: "failed", detail: expect.stringMatching(/^timed out/) });
  });

  test("does not show a secret that the command prints", async () => {
    const raw = { legacy: { password: "plugin-secret" } };
    const { alert } = handlerOf({ type: "pipe", command: "echo plugin-secret; exit 1" }, raw);
    expect((await alert()).detail).toBe("exited with status 1: REDACTED");
  });
});

describe("mutators", () => {
  const mutatedBy = (mutator) => overSocket("tcp", startTcpReceiver(), { mutator: "m" }, { mutators: { m: mutator } });

  test("a command's output is what is sent, even past the limit on a check's output", async () => {
    const { send, receiver } = await mutatedBy({ command: "sed s/web-1/changed/" });
    const event = eventOf({ check: { output: "x".repeat(1024 * 1024) } });
    await send(notificationOf(event));
    await until(() => receiver.messages.length > 0);
    expect(receiver.events()).toEqual([{ ...event, client: { ...event.client, name: "changed" } }]);
  });

  test.each([
    [{ command: "echo no good; exit 1" }, 'mutator "m" exited with status 1: no good'],
    [{ command: "sleep 60", timeout: 0.05 }, 'mutator "m" timed out'],
    [undefined, 'mutator "m" is not defined'],
  ])("%j fails the delivery", async (mutator, detail) => {
    const { alert, receiver } = await mutatedBy(mutator);
    expect(await alert()).toEqual({ result: "failed", detail: expect.stringContaining(detail) });
    expect(receiver.connections).toBe(0);
  });

  test("a test is marked in the event", async () => {
    const { send, log } = handlerOf({ type: "debug" });
    await send(notificationOf(eventOf(), { test: true }));
    expect(JSON.parse(log.lines[0].event_data).test).toBe(true);
  });
});

describe("tcp", () => {
  test("does not connect for empty data", async () => {
    const { alert, receiver } = await overSocket("tcp", startTcpReceiver(), { mutator: "only_check_output" });
    expect(await alert({ check: { output: "" } })).toMatchObject({ result: "sent" });
    expect(receiver.connections).toBe(0);
  });

  test("a receiver that never closes gets each event once, without a wait for each", async () => {
    const { alert, receiver } = await overSocket("tcp", startTcpReceiver({ closes: false }));
    // Waiting 250 ms for each of these would outlast the test.
    for (let n = 0; n < 400; n++) expect(await alert()).toMatchObject({ result: "sent" });
    await until(() => receiver.messages.length >= 400);
    expect([receiver.connections, new Set(receiver.messages).size]).toEqual([400, 400]);
  });

  test("a receiver that resets the connection unread gets a retry", async () => {
    const resetting = listenRestartably(() => createServer((socket) => socket.resetAndDestroy()));
    const { alert } = await overSocket("tcp", resetting);
    expect(await alert()).toEqual({ result: "retry", detail: expect.stringMatching(/ECONNRESET|EPIPE/) });
  });

  test("a receiver that stops reading is given up at the timeout", async () => {
    const stalled = listenRestartably(() => createServer({ pauseOnConnect: true }));
    const { alert, receiver, clock } = await overSocket("tcp", stalled, { mutator: "only_check_output", timeout: 3 });
    const outcome = alert({ check: { output: "x".repeat(64 * 1024 * 1024) } });
    await until(() => receiver.connections > 0);
    await clock.advance(3000);
    expect(await outcome).toEqual({ result: "retry", detail: "no answer within 3 s" });
  });
});

test("udp fails on what no datagram can hold", async () => {
  const { alert } = await overSocket("udp", startUdpReceiver(), { mutator: "only_check_output" });
  expect(await alert({ check: { output: "x".repeat(65_507) } })).toMatchObject({ result: "sent" });
  expect(await alert({ check: { output: "x".repeat(65_508) } })).toEqual({
    result: "failed",
    detail: expect.stringContaining("65508 bytes do not fit"),
  });
});

describe("transport", () => {
  test.each([
    { type: "transport", pipe: { type: "topic", name: "metrics", options: { durable: "true", routing_key: "a.b" } } },
    { type: "amqp", exchange: { type: "topic", name: "metrics", durable: true, key: "a.b" } },
  ])("$type publishes with its options, and never empty data", async (keys) => {
    const published = [];
    const transport = { publish: async (...call) => void published.push(call) };
    const { send, alert } = handlerOf({ ...keys, mutator: "only_check_output" }, {}, { transport });
    await alert({ check: { output: "" } });
    await send(notificationOf(eventOf({ check: { output: "a 1 2" } }), { correlationId: "trace-1" }));
    expect(published).toEqual([
      [
        { name: "metrics", type: "topic", durable: true, autoDelete: false },
        Buffer.from("a 1 2"),
        { persistent: true, routingKey: "a.b", correlationId: "trace-1" },
      ],
    ]);
  });

  test("is retried while the broker is away", async () => {
    const transport = { publish: () => Promise.reject(new Error("not connected")) };
    const { alert } = handlerOf({ type: "transport", pipe: { type: "direct", name: "x" } }, {}, { transport });
    expect(await alert()).toEqual({ result: "retry", detail: "not connected" });
  });
});

test("debug logs the event without the client's secrets", async () => {
  const { alert, log } = handlerOf({ type: "debug" });
  await alert({ client: { password: "hidden" } });
  expect(log.lines).toMatchObject([{ level: "info", client: "web-1", check: "disk" }]);
  expect(JSON.parse(log.lines[0].event_data).client.password).toBe("REDACTED");
});
