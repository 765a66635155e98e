import { describe, expect, test } from "vitest";
import { KEEPALIVES } from "../../../core/transport/topology.ts";
import { startRabbitmq } from "../../support/rabbitmq.ts";
import { until } from "../../support/until.ts";
import { fleetFor, healthBecomes, withTraffic } from "./fleet.ts";
import { KEPT } from "./ledger.ts";
import { repeatedly } from "./sources.ts";

const THRESHOLD_S = 8;
const HOSTS = Array.from({ length: 1000 }, (_, number) => `host-${number}`);
const TURNS_A_ROUND = 20;

/** Sends a keepalive for each host about every two seconds, until the function that it returns is called. */
function simulate(fleet, names: string[]) {
  const keepalive = (name) => {
    const thresholds = { warning: THRESHOLD_S, critical: 600 };
    const client = { name, subscriptions: [], keepalive: { thresholds }, timestamp: Math.floor(Date.now() / 1000) };
    return fleet.transport.publish(KEEPALIVES, Buffer.from(JSON.stringify(client)));
  };
  const step = (turn) =>
    Promise.allSettled(names.filter((_, at) => at % TURNS_A_ROUND === turn % TURNS_A_ROUND).map(keepalive));
  const stop = repeatedly([step], 100);
  fleet.onClose(stop);
  return stop;
}

/** Silences a thousand hosts during `outage`, which must outlast their threshold. All but one come back. */
async function expectOnlyTheDeadReported(fleet, server, outage: (thresholdPassed: () => boolean) => Promise<void>) {
  await until(() => fleet.transport.connected);
  const stop = simulate(fleet, HOSTS);
  await until(async () => (await server.api(`GET /clients/${HOSTS.at(-1)}`)).status === 200);
  const began = Date.now();
  await Promise.all([stop(), outage(() => Date.now() - began > (THRESHOLD_S + 1) * 1000)]);

  const [dead, ...survivors] = HOSTS;
  await until(() => fleet.transport.connected);
  simulate(fleet, survivors);
  await server.logged("event opened", { client: dead, check: "keepalive" });
  const { body: clients } = await server.api("GET /clients?fields=name");
  expect(clients.filter(({ name }) => name.startsWith("host-"))).toHaveLength(HOSTS.length);
  const { body: incidents } = await server.api("GET /history?check=keepalive");
  expect(incidents.map(({ client }) => client)).toEqual([dead]);
}

describe.concurrent("nothing is lost, and only a host that died is reported,", { timeout: 150_000 }, () => {
  test("when the broker is killed, with one client killed and another booted meanwhile", async (context) => {
    const fleet = await fleetFor(context, { broker: await startRabbitmq() });
    const { ledger, broker } = fleet;
    const server = await fleet.addServer();
    const client = await withTraffic(fleet);

    await expectOnlyTheDeadReported(fleet, server, async (thresholdPassed) => {
      await broker.kill();
      await healthBecomes(server, 412);
      await fleet.accepted();
      await client.kill();
      await client.revive();
      const checks = { boot: { command: "echo ran with no broker; exit 1", standalone: true, interval: 1 } };
      const booted = await fleet.addClient("web-2", { checks, tocsin: { log: { level: "debug" } } });
      for (let count = 0; count < 300; count++) expect(await ledger.send(fleet.sources.at(-1), "backlog")).toBe(true);
      await until(thresholdPassed);
      await booted.logged("spooled result", { check: "boot" });
      await broker.start();
      await healthBecomes(server, 204);
    });

    await server.logged("event opened", { client: "web-2", check: "boot" });
    await fleet.flowing();
    expect(await fleet.audit()).toMatchObject({ ...KEPT, overtaken: 0 });
  });

  test("when the server itself is down for longer than the keepalive threshold", async (context) => {
    const fleet = await fleetFor(context);
    const server = await fleet.addServer();
    await expectOnlyTheDeadReported(fleet, server, async (thresholdPassed) => {
      await server.kill();
      await until(thresholdPassed);
      await server.revive();
    });
  });
});

test.concurrent("nothing is lost when connections to the broker hang", { timeout: 150_000 }, async (context) => {
  const fleet = await fleetFor(context);
  const proxy = await fleet.proxyTo(fleet.broker);
  const throughProxy = { rabbitmq: { port: proxy.port } };
  const server = await fleet.addServer(throughProxy);
  const client = await withTraffic(fleet, throughProxy);
  proxy.hang();
  await Promise.all([server, client].map((one) => one.logged("lost the connection to RabbitMQ")));
  await proxy.restore();
  await fleet.flowing();
  expect(await fleet.audit()).toMatchObject(KEPT);
});
