// A broker that drops, refuses or blocks.

import { describe, expect, test } from "vitest";
import { RESULTS } from "../../../core/transport/topology.ts";
import { keys } from "../../../server/state/keys.ts";
import { runTocsin } from "../../support/processes.ts";
import { startRabbitmq } from "../../support/rabbitmq.ts";
import { until } from "../../support/until.ts";
import { fleetFor, healthBecomes, limitDeliveries, outagePager, selfCheckBecomes, withTraffic } from "./fleet.ts";
import { KEPT } from "./ledger.ts";

describe.concurrent("nothing accepted is lost", { timeout: 180_000 }, () => {
  test("when Redis is down, and the queue drops what has been returned to it twice", async (context) => {
    const fleet = await fleetFor(context);
    await limitDeliveries(fleet.broker, 2);
    const servers = await Promise.all([fleet.addServer(), fleet.addServer()]);
    await withTraffic(fleet);
    await fleet.redis.kill();
    await until(async () => (await fleet.transport.stats({ name: "tocsin.results" })).consumers < 2, 45_000);
    // Servers that start meanwhile take no messages either.
    await fleet.addServer({}, false);
    await fleet.accepted(160);
    expect((await fleet.transport.stats({ name: "tocsin.results" })).consumers).toBeLessThan(2);
    await fleet.redis.start();
    await fleet.flowing();
    await healthBecomes(servers[0], 204);
    expect(await fleet.audit()).toMatchObject(KEPT);
  });

  // One story, because a private broker is slow to start.
  test("when the broker refuses large messages, and then has a disk alarm and a memory alarm", async (context) => {
    const broker = await startRabbitmq({ config: ["max_message_size = 20000"] });
    const { pagerDuty, config } = await outagePager(context);
    const fleet = await fleetFor(context, { broker, config });
    const server = await fleet.addServer();
    const large = "x".repeat(30_000);
    await withTraffic(fleet, { client: { inventory: large, team: "web" } });
    const [socket] = fleet.sources;
    await socket.send({ name: "long", status: 2, output: `start ${large} end`, handlers: [] });
    await socket.send({ name: "wide", status: 2, output: "short", large, team: "db", handlers: [] });
    await fleet.flowing();
    const eventOf = (check: string) => until(async () => (await server.api(`GET /events/web-1/${check}`)).body.check);
    expect((await eventOf("long")).output).toMatch(/^start x.*x end$/s);
    expect(await eventOf("wide")).toMatchObject({ output: "short", team: "db" });
    expect((await server.api("GET /clients/web-1")).body.team).toBe("web");
    const refused = await server.api("POST /results", { name: "long", source: "job", output: large });
    expect(refused).toMatchObject({ status: 413, body: { error: expect.stringContaining("max_message_size") } });

    await broker.ctl("set_disk_free_limit", "1000000GB");
    expect((await selfCheckBecomes(server, "broker", "failed")).message).toContain("low on disk");
    expect([(await server.api("GET /health")).status, (await server.api("GET /livez")).status]).toEqual([412, 200]);
    expect((await server.api("GET /metrics")).body).toContain('tocsin_service_up{service="broker"} 0');
    const [doctor, status] = await Promise.all([
      runTocsin(["doctor", "-d", server.directory]),
      runTocsin(["status", "--url", server.url]),
    ]);
    for (const { code, stdout } of [doctor, status]) {
      expect([code, stdout]).toEqual([1, expect.stringMatching(/low on disk.*Remedy: Free disk/s)]);
    }
    await until(() => pagerDuty.open().length > 0, 45_000);
    // Killed before its notes have the answer, it would rightly send the alert again. Redis gets it after the notes.
    const listed = () => fleet.redis.client.get(`tocsin:r:${keys.outages("open")}`);
    await until(async () => (await listed())?.includes('"told":["pager"]'), 45_000);
    await server.kill();
    await broker.ctl("set_disk_free_limit", "1MB");
    await server.revive();
    await until(() => pagerDuty.open().length === 0, 45_000);
    expect(pagerDuty.events.map((event) => event.event_action)).toEqual(["trigger", "resolve"]);

    await broker.ctl("set_vm_memory_high_watermark", "0");
    expect((await selfCheckBecomes(server, "broker", "failed")).message).toContain("low on memory");
    await broker.ctl("set_vm_memory_high_watermark", "0.4");
    await fleet.flowing();
    await healthBecomes(server, 204);
    expect(await fleet.audit()).toMatchObject(KEPT);
  });

  test("and a policy that drops results from the queue is reported", async (context) => {
    const fleet = await fleetFor(context);
    const { api, vhost } = fleet.broker;
    await api("PUT", `policies/${vhost}/short`, { pattern: "results", definition: { "message-ttl": 500 } });
    const server = await fleet.addServer();
    await selfCheckBecomes(server, "pipeline", "ok");
    await selfCheckBecomes(server, "losses", "ok");
    await fleet.redis.client.config("SET", "min-replicas-to-write", 1);
    // Enough to fill what the server has fetched ahead, so that the probes behind them wait in the queue.
    const result = Buffer.from(JSON.stringify({ client: "web", check: { name: "disk", status: 0 } }));
    await Promise.all(Array.from({ length: 3000 }, () => fleet.transport.publish(RESULTS, result)));
    await selfCheckBecomes(server, "pipeline", "failed");
    await fleet.redis.client.config("SET", "min-replicas-to-write", 0);
    expect(await selfCheckBecomes(server, "losses", "failed")).toMatchObject({
      message: expect.stringMatching(/^The results queue has lost \d+ probe[^.]*\.$/),
      remedy: expect.stringContaining("message-ttl"),
    });
  });

  test("and so is one that drops them while the server is stopped", async (context) => {
    const fleet = await fleetFor(context);
    const { api, vhost } = fleet.broker;
    await api("PUT", `policies/${vhost}/short`, { pattern: "results", definition: { "max-length": 5 } });
    const server = await fleet.addServer();
    await selfCheckBecomes(server, "pipeline", "ok");
    await server.stop();
    const result = Buffer.from(JSON.stringify({ client: "web", check: { name: "disk", status: 0 } }));
    await Promise.all(Array.from({ length: 10 }, () => fleet.transport.publish(RESULTS, result)));
    const { message } = await selfCheckBecomes(await server.restart(), "losses", "failed");
    expect(message).toMatch(/^The results queue has lost \d+ probe/);
  });
});
