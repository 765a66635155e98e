import { expect, test } from "vitest";
import { manualClock } from "../support/manual-clock.ts";
import { temporaryDirectory } from "../support/temporary.ts";
import { until } from "../support/until.ts";
import { clientSettings, scriptedTransport, testClient } from "./harness.ts";

const KEEPALIVE_MS = 20_000;

/** A client on a broker, whose commands are the statuses that they exit with. */
async function startHost(raw = {}, options = {}) {
  const runner = { run: async ({ command }) => ({ status: Number(command), output: "" }), close: async () => {} };
  const transport = Object.assign(scriptedTransport(), { brokered: true });
  const host = await testClient(raw, { transport, runner, ...options });
  const spooled = () => host.logged("spooled result").length;
  return {
    ...host,
    /** Resolves when the result has been sent, if it is going to be before the next keepalive. */
    async run(fields = {}, batched = true) {
      const before = spooled();
      const body = Buffer.from(JSON.stringify({ name: "disk", command: "0", ...fields }));
      transport.subscribed.receive({ body, batched });
      await until(() => spooled() > before);
      await host.clock.advance(0);
    },
    sent: () => host.results().map(({ name, status }) => `${name} ${status}`),
  };
}

test("a first result goes at once, and the healthy ones after it go with the next keepalive", async () => {
  const { run, sent, clock, transport } = await startHost();
  for (const name of ["disk", "load", "disk", "load"]) await run({ name });
  await clock.advance(KEEPALIVE_MS - 1);
  expect(sent()).toEqual(["disk 0", "load 0"]);

  await clock.advance(1);
  await until(() => sent().length === 4);
  expect(transport.routed.map(({ exchange, options }) => `${exchange} ${Boolean(options.batched)}`)).toEqual([
    ...["keepalives false", "results false", "results false"],
    ...["keepalives true", "results true", "results true"],
  ]);
  expect(transport.routed.at(-1).options).toMatchObject({ persistent: true, mandatory: true });
});

test("a failure, its repeat and its end go at once, behind what was waiting", async () => {
  const { run, sent } = await startHost();
  for (const name of ["load", "load"]) await run({ name });
  const steps = [];
  for (const command of ["2", "2", "0", "0"]) {
    await run({ command });
    steps.push(sent().length);
  }
  expect(steps).toEqual([3, 4, 5, 5]);
  expect(sent()).toEqual(["load 0", "load 0", "disk 2", "disk 2", "disk 0"]);
});

test("a run that someone asked for goes at once", async () => {
  const { run, sent } = await startHost();
  for (const batched of [true, false, false]) await run({}, batched);
  expect(sent()).toHaveLength(3);
});

test.each([
  { ttl: 90 },
  { source: "switch" },
  { type: "metric" },
  { aggregate: "disks" },
  { aggregates: ["disks"] },
  { job: { interval: 60 } },
  { low_flap_threshold: 20, high_flap_threshold: 60 },
  { output_metric_handlers: ["graphite"] },
  { output_metric_thresholds: [] },
])("a result that a server watches never waits: %j", async (watched) => {
  const { run, sent } = await startHost();
  // Nor does the first without the key, since the server still goes by the last one that had it.
  for (const fields of [watched, watched, {}]) await run(fields);
  expect(sent()).toHaveLength(3);
});

test.each([
  { tocsin: { batch_results: false } },
  { tocsin: { keepalive_interval: 60 } },
  { checks: { disk: { command: "0", ttl: 90, interval: 60, subscribers: ["web"] } } },
])("nothing waits with %j", async (raw) => {
  const { run, sent } = await startHost(raw);
  for (let runs = 0; runs < 3; runs++) await run();
  expect(sent()).toHaveLength(3);
});

test("a standalone check waits too, unless it runs often or on cron", async () => {
  const standalone = { command: "0", standalone: true };
  const checks = {
    usual: { ...standalone, interval: 60 },
    often: { ...standalone, interval: 5 },
    cron: { ...standalone, cron: "* * * * *" },
  };
  const { clock, transport } = await startHost({ checks });
  await clock.advance(180_000);
  const waited = () => transport.routed.filter(({ message, options }) => message.check && options.batched);
  await until(() => waited().length === 2);
  expect(waited().map(({ message }) => message.check.name)).toEqual(["usual", "usual"]);
});

test("after a reload each result is a first one again, and a stop sends what waits", async () => {
  const { run, sent, client } = await startHost();
  await run();
  await client.reload(clientSettings({ client: { name: "renamed" } }));
  for (let runs = 0; runs < 2; runs++) await run();
  expect(sent()).toHaveLength(2);
  await client.stop();
  expect(sent()).toHaveLength(3);
});

test("a result that waits is in the spool, and is sent by the next start", async () => {
  const dataDirectory = temporaryDirectory();
  const first = await startHost({}, { dataDirectory });
  for (let runs = 0; runs < 2; runs++) await first.run();
  first.transport.connected = false;
  await first.client.stop();
  const second = await startHost({}, { dataDirectory });
  expect([first.sent(), await until(() => second.sent()[0])]).toEqual([["disk 0"], "disk 0"]);
});

test("keepalives after the first fall on whole seconds, a full interval apart", async () => {
  const clock = manualClock(1_800_000_000_300);
  const { transport } = await startHost({}, { clock });
  const counts = [];
  for (const ms of [KEEPALIVE_MS - 301, 1, KEEPALIVE_MS - 1, 1]) {
    await clock.advance(ms);
    counts.push(transport.routed.length);
  }
  expect(counts).toEqual([1, 2, 2, 3]);
});
