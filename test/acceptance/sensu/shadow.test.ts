import { expect, onTestFinished, test } from "vitest";
import { startHttpReceiver } from "../../support/receivers.ts";
import { until } from "../../support/until.ts";
import { startFleet } from "./fleet.ts";

test("a shadow takes nothing from Sensu, sends nothing, records what it would have sent, and leaves no queue", async () => {
  const fleet = await startFleet();
  const pager = await startHttpReceiver();
  onTestFinished(pager.stop);
  const results = await fleet.listen("results", "direct", "results");
  const keepalives = await fleet.listen("keepalives", "direct", "keepalives");
  const requests = await fleet.listen("web", "fanout", "sensu-client");
  const relayed = await fleet.listen("relay", "fanout", "relay");
  const sensuQueues = await fleet.queues();
  const config = {
    checks: { disk: { command: "true", interval: 1, subscribers: ["web"], handlers: ["pager", "relay"] } },
    handlers: {
      pager: { type: "webhook", url: pager.url },
      relay: { type: "transport", pipe: { type: "fanout", name: "relay" } },
    },
  };
  const shadow = await fleet.start("server", config, { args: ["--shadow"] });
  expect(await fleet.queues()).toHaveLength(sensuQueues.length + 2);

  await fleet.keepalive({ name: "web-1" });
  for (const status of [2, 2, 0]) await fleet.result("web-1", { name: "disk", status });
  const shadowed = await until(async () => {
    const [incident] = (await shadow.api("GET /history?client=web-1&check=disk")).body;
    const { timeline } = (await shadow.api(`GET /history/${incident.id}`)).body;
    const entries = timeline.filter(({ type }) => type === "shadowed").map(({ handler, kind }) => `${handler} ${kind}`);
    return entries.length === 4 && entries.sort();
  });
  expect(shadowed).toEqual(["pager alert", "pager resolve", "relay alert", "relay resolve"]);

  // What is done through the shadow's API stays with the shadow.
  await shadow.api("POST /request", { check: "disk" });
  await shadow.api("POST /results", { source: "web-1", name: "posted", output: "", status: 0, ttl: 2 });
  // By the time that this runs out, the check has been due twice.
  await until(async () => (await shadow.api("GET /events/web-1/posted")).status === 200);
  expect(results.map(({ check }) => check.status)).toEqual([2, 2, 0]);
  expect(keepalives.map(({ name }) => name)).toEqual(["web-1"]);
  expect([...requests, ...relayed, ...pager.requests]).toEqual([]);
  expect((await fleet.redis.client.keys("*")).filter((key) => !key.startsWith("tocsin:shadow:"))).toEqual([]);

  const onlySensuRemains = () => until(async () => (await fleet.queues()).join() === sensuQueues.join());
  expect(await shadow.stop()).toBe(0);
  await onlySensuRemains();
  const again = await shadow.restart();
  expect(await fleet.queues()).toHaveLength(sensuQueues.length + 2);
  await again.kill();
  await onlySensuRemains();
});
