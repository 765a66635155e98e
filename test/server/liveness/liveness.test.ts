import fc from "fast-check";
import { expect, test } from "vitest";
import { silenceSince, withProbe } from "../../../server/rules/coverage.ts";
import { keys, timed } from "../../../server/state/keys.ts";
import { startScene } from "../../support/scene.ts";
import { STORES } from "../../support/site.ts";

const secondsOf = (scene) => Math.floor(scene.clock.now() / 1000);

test.each(STORES)(
  "a silent client turns warning at 120 s and critical at 180 s, and recovers at once, on %s",
  async (store) => {
    const scene = await startScene({ handlers: { keepalive: {} } }, { store });
    await scene.site.keepalive({ name: "web" });
    await scene.pass(119);
    expect(scene.heard("keepalive")).toEqual([]);
    await scene.pass(1);
    expect(scene.received("keepalive")[0].check.output).toBe("No keepalive sent from client for 120 seconds (>=120)");
    await scene.pass(30);
    await scene.pass(29);
    expect(await scene.site.event("web", "keepalive")).toMatchObject({ occurrences: 2, check: { status: 1 } });
    await scene.pass(1);
    await scene.site.keepalive({ name: "web" });
    await scene.site.settled();
    expect(scene.heard("keepalive")).toEqual(["create 1", "create 2", "resolve 0"]);
  },
);

test("thresholds and handlers come from the client, then from sensu.keepalives; keepalives: false is never judged", async () => {
  const sensu = { keepalives: { thresholds: { warning: 20, critical: 40 }, handlers: ["fleet"] } };
  const scene = await startScene({ sensu, handlers: { fleet: {}, own: {} } });
  await scene.site.keepalive({ name: "plain" });
  await scene.site.keepalive({
    name: "fussy",
    limit: 15,
    keepalive: { thresholds: { critical: ":::limit:::" }, handlers: ["own"] },
  });
  await scene.site.keepalive({ name: "exempt", keepalives: false });
  await scene.pass(20);
  expect(scene.heard("fleet").sort()).toEqual(["create 1", "create 2"]);
  expect(scene.received("own")).toMatchObject([{ client: { name: "fussy" }, check: { status: 2 } }]);
});

test("a deadline that cannot be met keeps no dead host from being reported", async () => {
  const scene = await startScene({ handlers: { keepalive: {} } });
  await scene.site.keepalive({ name: "web", keepalive: { thresholds: { critical: 3 } } });
  await scene.pass(2);
  await scene.context.state.transact((draft) => {
    draft.put(keys.check("db/damaged"), { check: { name: "damaged" }, history: [], open: {} });
    draft.index(timed.looks, "db/damaged", scene.clock.now() + 1);
  });
  await expect(scene.pass(2)).rejects.toThrow(TypeError);
  await scene.site.settled();
  expect(scene.heard("keepalive")).toEqual(["create 2"]);
});

test("the client's clock does not matter", async () => {
  const scene = await startScene({ handlers: { keepalive: {} } });
  await scene.site.keepalive({ name: "ahead", timestamp: secondsOf(scene) + 16 * 3600 });
  for (let beat = 0; beat < 7; beat++) {
    await scene.site.keepalive({ name: "behind", timestamp: secondsOf(scene) - 600 });
    await scene.pass(20);
  }
  expect(scene.received("keepalive").map(({ client }) => client.name)).toEqual(["ahead"]);
});

test("an outage raises nothing for the 1,000 clients that return, but the one that died is reported", async () => {
  const scene = await startScene({ handlers: { keepalive: {} } });
  const fleet = (size: number) =>
    Promise.all(Array.from({ length: size }, (_, n) => scene.site.keepalive({ name: `web-${n}` })));
  await fleet(1001);
  await scene.pass(15);
  await scene.jump(3600);
  await scene.pass(9);
  expect(scene.heard("keepalive")).toEqual([]);
  await fleet(1000);
  await scene.pass(106);
  expect(scene.received("keepalive").map(({ client }) => client.name)).toEqual(["web-1000"]);
});

test("a keepalive that changes only the time writes only the time", async () => {
  const scene = await startScene();
  const versions = async () =>
    (
      await scene.context.state.store.read([keys.client("web"), keys.check("web/keepalive"), keys.lastKeepalive("web")])
    ).map(({ version }) => version);
  await scene.site.keepalive({ name: "web", rack: 1 });
  const first = await versions();
  await scene.pass(20);
  await scene.site.keepalive({ name: "web", rack: 1 });
  expect((await versions()).map((version, at) => version === first[at])).toEqual([true, true, false]);
  await scene.site.keepalive({ name: "web", rack: 2 });
  expect((await scene.context.state.readOne(keys.client("web"))).client.rack).toBe(2);
});

test("expire_after removes a host that vanished, and closes its incidents", async () => {
  const scene = await startScene({ handlers: { pager: {}, keepalive: {} } });
  await scene.site.keepalive({ name: "spot", expire_after: 60 });
  await scene.report("spot/disk", [2], { handlers: ["pager"] });
  await scene.pass(59);
  expect(await scene.context.state.readOne(keys.client("spot"))).toBeDefined();
  await scene.pass(1);
  expect(await scene.context.state.readOne(keys.client("spot"))).toBeUndefined();
  await scene.pass(180);
  expect(["pager", "keepalive"].map(scene.heard)).toEqual([["create 2", "resolve 0"], []]);
});

test.each(STORES)("a result that outlives its ttl raises ttl_status until the next one, on %s", async (store) => {
  const scene = await startScene({ handlers: { pager: {} } }, { store });
  const check = { ttl: "60", ttl_status: 2, executed: 1 };
  await scene.report("db/backup", [0], check);
  await scene.pass(59);
  await scene.report("db/backup", [0], check);
  await scene.pass(59);
  expect(scene.heard("pager")).toEqual([]);
  await scene.pass(1);
  await scene.pass(30);
  expect(await scene.site.event("db", "backup")).toMatchObject({
    occurrences: 2,
    check: { output: "Last check execution was 90 seconds ago" },
  });
  await scene.report("db/backup", [0]);
  await scene.pass(120);
  expect(scene.heard("pager")).toEqual(["create 2", "resolve 0"]);
});

test("a ttl raises nothing for a retired check, for a host that is down, or for the time of an outage", async () => {
  const retired = { command: "true", interval: 10, subscribers: [], ttl: 30, handlers: ["pager"] };
  const scene = await startScene({ checks: { retired }, handlers: { pager: {}, keepalive: {} } });
  await scene.site.keepalive({ name: "down", keepalive: { thresholds: { warning: 5 } } });
  await scene.report("down/job", [0], { ttl: 30, handlers: ["pager"] });
  await scene.report("web/retired", [0], { ttl: 30 });
  scene.site.reload({ ...scene.raw, checks: {} });
  await scene.pass(10);
  await scene.pass(25);
  await scene.report("web/job", [0], { ttl: 30, handlers: ["pager"] });
  await scene.jump(600);
  await scene.pass(10);
  expect([await scene.site.event("down", "job"), scene.heard("pager")]).toEqual([undefined, []]);
  await scene.pass(30);
  expect(scene.received("pager")).toMatchObject([{ client: { name: "web" }, check: { name: "job" } }]);
});

test("silence never exceeds the time that passed, never shrinks, and is exact without gaps", () => {
  const steps = fc.array(fc.oneof(fc.integer({ min: 1, max: 3000 }), fc.integer({ min: 3001, max: 60_000 })), {
    maxLength: 60,
  });
  fc.assert(
    fc.property(steps, (delays) => {
      let [now, silence] = [0, 0];
      let coverage = withProbe(undefined, now, now);
      for (const delay of delays) {
        now += delay;
        coverage = withProbe(coverage, now, now);
        const next = silenceSince(0, coverage);
        expect(next - silence).toBeGreaterThanOrEqual(0);
        expect(next - silence).toBeLessThanOrEqual(delay > 3000 ? 0 : delay);
        silence = next;
      }
      if (coverage.gaps.length === 0) expect(silence).toBe(now);
    }),
    { seed: 1 },
  );
});

test("clients are still judged after the server's clock steps back", async () => {
  const scene = await startScene({ handlers: { keepalive: {} } });
  await scene.jump(-3600);
  await scene.pass(0);
  await scene.site.keepalive({ name: "web" });
  await scene.pass(119);
  expect(scene.heard("keepalive")).toEqual([]);
  await scene.pass(1);
  expect(scene.heard("keepalive")).toEqual(["create 1"]);
});

test("expire_after spares a client with keepalives: false for as long as it has results", async () => {
  const scene = await startScene();
  const registered = async () => (await scene.context.state.readOne(keys.client("switch"))) !== undefined;
  await scene.site.keepalive({ name: "switch", keepalives: false, expire_after: 60 });
  await scene.pass(50);
  await scene.report("switch/ping", [2]);
  await scene.pass(59);
  expect(await registered()).toBe(true);
  await scene.pass(1);
  expect(await registered()).toBe(false);
});
