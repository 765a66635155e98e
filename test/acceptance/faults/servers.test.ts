import { describe, expect, test } from "vitest";
import { startHttpReceiver } from "../../support/receivers.ts";
import { until } from "../../support/until.ts";
import { fleetFor, isLeading, withTraffic } from "./fleet.ts";
import { KEPT } from "./ledger.ts";
import { TICK, watchRequests } from "./requests.ts";
import { apiSource, socketSource } from "./sources.ts";

describe.concurrent("nothing is lost or counted twice", { timeout: 150_000 }, () => {
  test("when a frozen server is replaced and then wakes, and no request is published twice", async (context) => {
    const hook = await startHttpReceiver();
    const config = { checks: { tick: TICK }, handlers: { hook: { type: "webhook", url: hook.url } } };
    const fleet = await fleetFor(context, { config });
    fleet.onClose(hook.stop);
    const requests = watchRequests(fleet.transport);
    const moreRequests = (count, goal = requests.count() + count) => until(() => requests.count() >= goal, 45_000);
    const first = await fleet.addServer();
    await first.logged("leading");
    hook.script("hang");
    await first.api("POST /results", { source: "db-1", name: "held", status: 2, output: "x", handlers: ["hook"] });
    await until(() => hook.requests.length === 1);
    const second = await fleet.addServer();
    await withTraffic(fleet);
    await moreRequests(1);

    first.signal("SIGSTOP");
    await second.logged("leading");
    await Promise.all([fleet.flowing(), moreRequests(3), until(() => hook.accepted.length > 0, 45_000)]);
    first.signal("SIGCONT");
    await first.logged("no longer leading");
    await Promise.all([fleet.flowing(), moreRequests(2)]);

    expect(await fleet.audit(first)).toMatchObject(KEPT);
    expect(requests.surplus()).toBe(0);
    expect(hook.accepted[0].json.delivery_id).toBe(hook.requests[0].json.delivery_id);
    expect([first, second].filter(isLeading)).toHaveLength(1);
  });

  test("when the server is killed, twice", async (context) => {
    const fleet = await fleetFor(context);
    const server = await fleet.addServer();
    await withTraffic(fleet);
    for (let kills = 0; kills < 2; kills++) {
      const before = fleet.ledger.delivered();
      await until(() => fleet.ledger.delivered() > before, 45_000);
      await server.kill();
      await fleet.accepted();
      await server.revive();
    }
    await fleet.flowing();
    expect(await fleet.audit()).toMatchObject({ ...KEPT, overtaken: 0 });
  });

  test("when `tocsin up` is killed, whether its socket or its API took the result", async (context) => {
    const fleet = await fleetFor(context);
    const up = await fleet.start("up", { client: { name: "solo" }, handlers: { ledger: fleet.ledger.handler } });
    fleet.sources.push(socketSource("solo", up.socketPort), apiSource("remote", up.api));
    fleet.startTraffic({ pauseMs: 20 });
    await fleet.flowing();
    await fleet.ledger.receiver.stop();
    await fleet.accepted();
    await up.kill();
    await fleet.ledger.receiver.start();
    await up.revive();
    await fleet.accepted();
    await up.kill();
    await up.revive();
    await fleet.flowing();
    expect(await fleet.audit(up)).toMatchObject(KEPT);
  });

  test("when the server is restarted, which repeats no delivery", async (context) => {
    const fleet = await fleetFor(context);
    const server = await fleet.addServer();
    await withTraffic(fleet);
    expect(await server.stop()).toBe(0);
    expect(server.stdout).not.toContain("stopping with work unfinished");
    await fleet.accepted();
    await server.revive();
    await fleet.flowing();
    expect(await fleet.audit()).toMatchObject({ ...KEPT, repeated: 0, overtaken: 0 });
  });

  test("when a receiver that never answers outlasts the shutdown timeout", async (context) => {
    const hook = await startHttpReceiver();
    const handlers = { hook: { type: "webhook", url: hook.url, timeout: 3600 } };
    const fleet = await fleetFor(context, { config: { handlers, tocsin: { shutdown_timeout: 1 } } });
    fleet.onClose(hook.stop);
    const server = await fleet.addServer();
    hook.script("hang");
    await server.api("POST /results", { source: "db-1", name: "held", status: 2, output: "x", handlers: ["hook"] });
    await until(() => hook.requests.length === 1);

    expect(await server.stop()).toBe(0);
    await server.logged("stopping with work unfinished");
    await server.revive();
    await until(() => hook.accepted.length > 0, 45_000);
    expect(hook.accepted[0].json).toMatchObject({ delivery_id: hook.requests[0].json.delivery_id, occurrences: 1 });
  });

  test("when the receiver is down", async (context) => {
    const fleet = await fleetFor(context);
    const server = await fleet.addServer();
    await withTraffic(fleet);
    await fleet.ledger.receiver.stop();
    await server.logged("delivery will be retried");
    await fleet.accepted(40);
    await fleet.ledger.receiver.start();
    await fleet.flowing();
    expect(await fleet.audit()).toMatchObject({ ...KEPT, overtaken: 0 });
  });
});
