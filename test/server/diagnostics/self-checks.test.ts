import { expect, onTestFinished, test } from "vitest";
import { recordLastProbe, recordProbes } from "../../../server/actions/coverage.ts";
import { deregisterClient } from "../../../server/actions/deregister.ts";
import { markStore, STORE_MARK } from "../../../server/actions/self-checks.ts";
import { renewLease } from "../../../server/actions/servers.ts";
import { OutageWatch } from "../../../server/delivery/outage.ts";
import { runSelfChecks } from "../../../server/diagnostics/self-checks.ts";
import { judgeRoom } from "../../../server/diagnostics/store.ts";
import { Notes } from "../../../server/notes.ts";
import { keys } from "../../../server/state/keys.ts";
import { openRedisStore } from "../../../server/store/redis-store.ts";
import { manualClock } from "../../support/manual-clock.ts";
import { recordingLogger } from "../../support/recording-logger.ts";
import { startRedis } from "../../support/redis.ts";
import { startScene } from "../../support/scene.ts";
import { startSite } from "../../support/site.ts";
import { until } from "../../support/until.ts";
import { startApiSite } from "../api/harness.ts";

const selfCheck = async ({ context }, name: string) => (await runSelfChecks(context)).find((one) => one.name === name);
const saying = (status: string, text: string) => ({ status, message: expect.stringContaining(text) });

test("a stalled pipeline fails /health and /readyz and shows in the metrics, though every connection is up", async () => {
  const clock = manualClock();
  const site = await startApiSite({ clock });
  await until(async () => (await selfCheck(site, "pipeline")).status === "ok");
  expect((await site.get("/diagnostics")).filter(({ status }) => status === "failed")).toEqual([]);

  clock.step(20_000);
  expect(await site.call("GET /health")).toMatchObject({
    status: 412,
    body: [expect.stringMatching(/^No probe.*20 s/)],
  });
  expect(await site.call("GET /readyz")).toMatchObject({ status: 503, text: "not ready\n" });
  expect((await site.call("GET /metrics")).text.split("\n")).toEqual(
    expect.arrayContaining([
      'tocsin_self_check_status{name="pipeline"} 2',
      'tocsin_service_up{service="pipeline"} 0',
      'tocsin_ingest_lag_seconds{queue="results"} 20',
    ]),
  );

  await Promise.all([site.result("web", { name: "disk", status: 0 }), site.keepalive({ name: "web" })]);
  expect(await selfCheck(site, "pipeline")).toMatchObject(saying("warning", "backlog"));
  await clock.advance(1000);
  await until(async () => (await site.status("GET /readyz")) === 200);
});

test("only /livez and /readyz need no login", async () => {
  const site = await startApiSite({ raw: { api: { port: 0, user: "admin", password: "secret" } } });
  const ask = async (path: string) => (await fetch(site.api.url + path)).status;
  expect(await Promise.all(["/livez", "/readyz", "/health", "/diagnostics"].map(ask))).toEqual([200, 200, 401, 401]);
});

test("a Redis that keeps nothing, evicts or is nearly full is named, and logged once", async () => {
  const redis = await startRedis();
  const store = await openRedisStore(redis.settings, recordingLogger());
  const clock = manualClock();
  const site = await startSite({ store, clock });
  onTestFinished(() =>
    site
      .stop()
      .then(() => store.close())
      .then(redis.close),
  );
  expect(await selfCheck(site, "persistence")).toMatchObject({
    status: "failed",
    remedy: expect.stringContaining("appendonly"),
  });
  await redis.client.set("ballast", "x".repeat(20_000_000));
  const used = Number(/used_memory:(\d+)/.exec(await redis.client.info("memory"))[1]);
  await redis.client.config("SET", "maxmemory", Math.round(used * 1.07), "maxmemory-policy", "allkeys-lru");
  expect(await selfCheck(site, "eviction")).toMatchObject(saying("failed", "allkeys-lru"));
  expect(await selfCheck(site, "room")).toMatchObject(saying("warning", "Redis uses"));

  const logged = (name: string) => site.logLines.filter((line) => line.self_check === name).map(({ level }) => level);
  const roundsUntil = (done: () => boolean) => until(async () => done() || void (await clock.advance(500)));
  await roundsUntil(() => logged("eviction").length > 0);
  await redis.client.config("SET", "maxmemory-policy", "noeviction");
  await roundsUntil(() => logged("eviction").length > 1);
  expect([logged("eviction"), logged("persistence")]).toEqual([["error", "info"], ["error"]]);
});

test.each([
  [700, 0, "ok"],
  [800, 0, "warning"],
  [800, 5000, "warning"],
  [800, 900, "ok"],
])("a Redis that uses %i bytes of its machine's 1000, with a maxmemory of %i, is %s", (used, limit, status) => {
  const info = new Map(Object.entries({ used_memory: `${used}`, maxmemory: `${limit}`, total_system_memory: "1000" }));
  expect(judgeRoom({ kind: "redis", where: "Redis", info }).status).toBe(status);
});

test("a store that has gone back to an older copy fails, then warns for a day", async () => {
  const scene = await startScene();
  const { context } = scene;
  const old = await markStore(context, undefined);
  await scene.pass(60);
  const seen = await markStore(context, old);
  expect((await selfCheck(scene, "data")).status).toBe("ok");
  await context.state.transact((draft) => draft.put(STORE_MARK, old));
  await markStore(context, seen);
  expect(await selfCheck(scene, "data")).toMatchObject(saying("failed", "written after 2026-01-15T12:00:00"));
  await scene.jump(61);
  expect((await selfCheck(scene, "data")).status).toBe("warning");
  await scene.jump(86_400);
  expect((await selfCheck(scene, "data")).status).toBe("ok");
});

test("a receiver that stays down is named, with its reason", async () => {
  const scene = await startScene({ handlers: { hook: {} } });
  await scene.receivers.hook.stop();
  await scene.report("web/disk", [2]);
  expect((await selfCheck(scene, "deliveries")).status).toBe("ok");
  await scene.pass(20);
  expect(await selfCheck(scene, "deliveries")).toMatchObject(saying("failed", "hook has failed for 20 s"));
  await scene.receivers.hook.start();
  await scene.pass(20);
  expect((await selfCheck(scene, "deliveries")).status).toBe("ok");
});

test("an event that nobody will be told of is named until it ends", async () => {
  const scene = await startScene();
  await scene.report("web/disk", [2], { handlers: ["missing"] });
  await scene.pass(301);
  expect(await selfCheck(scene, "unheard")).toMatchObject(saying("failed", "1 event, and nobody chose that: web/disk"));
  await scene.report("web/disk", [0]);
  expect((await selfCheck(scene, "unheard")).status).toBe("ok");
});

test("a result that makes the rules throw is named by every server, for 15 minutes", async () => {
  const scene = await startScene();
  const other = await scene.addServer();
  await scene.context.state.transact((draft) =>
    draft.put(keys.check("web/damaged"), { check: { name: "damaged" }, history: [], receipts: {} }),
  );
  await other.result("web", { name: "damaged", status: 2 });
  await renewLease(other.context);
  expect(await selfCheck(scene, "losses")).toMatchObject(saying("failed", "alerted nobody: web/damaged ("));
  await scene.jump(901);
  await renewLease(other.context);
  expect((await selfCheck(scene, "losses")).status).toBe("ok");
});

test("a probe is lost only while it stays away, and not if an older server may have taken it", async () => {
  const scene = await startScene();
  const arrive = async (...numbers) => {
    const probes = numbers.map((number) => ({
      sentAt: scene.clock.now(),
      numbered: number === undefined ? undefined : { server: "other", number },
    }));
    await recordProbes(scene.context, "results", probes, new AbortController().signal);
  };
  await arrive(7, 8, 8, 12, 10);
  expect((await selfCheck(scene, "losses")).status).toBe("ok");
  await scene.pass(18);
  expect(await selfCheck(scene, "losses")).toMatchObject(saying("failed", "results queue has lost 2 probes"));
  await arrive(11, 9);
  expect((await selfCheck(scene, "losses")).status).toBe("ok");

  await arrive(14, undefined, 16, 18);
  await scene.pass(18);
  expect((await selfCheck(scene, "losses")).status).toBe("ok");
  await arrive(30, 32);
  await scene.pass(18);
  expect((await selfCheck(scene, "losses")).status).toBe("failed");
  await scene.jump(900);
  await scene.pass(0);
  expect((await selfCheck(scene, "losses")).status).toBe("ok");
});

test("the last probes of a server that stopped are expected, however long no server runs", async () => {
  const scene = await startScene();
  const signal = new AbortController().signal;
  const arrive = (server, number) =>
    recordProbes(scene.context, "results", [{ sentAt: scene.clock.now(), numbered: { server, number } }], signal);
  await arrive("stopped", 4);
  await recordLastProbe({ ...scene.context, id: "stopped" }, "results", 7);
  await scene.jump(3600);
  await arrive("stopped", 7);
  expect((await selfCheck(scene, "losses")).status).toBe("ok");
  await scene.pass(18);
  expect(await selfCheck(scene, "losses")).toMatchObject(saying("failed", "lost 2 probes"));
});

test("every server tells of configurations that differ, and of a client that another one refuses", async () => {
  const scene = await startScene();
  const other = await scene.addServer();
  other.reload({ api: { port: 4568 }, ...scene.raw });
  await renewLease(other.context);
  expect(await selfCheck(scene, "servers")).toMatchObject(saying("ok", "2 servers"));
  other.reload({ checks: { disk: { command: "true", interval: 60, subscribers: ["web"], publish: false } } });
  await other.keepalive({ name: "web" });
  await deregisterClient(other.context, "web", { reason: "test", invalidate: true });
  await other.keepalive({ name: "web" });
  await renewLease(other.context);
  expect(await selfCheck(scene, "servers")).toMatchObject(saying("warning", "configurations differ"));
  expect(await selfCheck(scene, "shut_out_clients")).toMatchObject(
    saying("warning", "web (the client was invalidated)"),
  );
  await scene.pass(61);
  await renewLease(other.context);
  expect((await selfCheck(scene, "shut_out_clients")).status).toBe("ok");
});

test("a client is named while its keepalives tell of trouble with its spool", async () => {
  const scene = await startScene();
  await scene.site.keepalive({ name: "web", spool_fault: "it cannot be written" });
  expect(await selfCheck(scene, "spools")).toMatchObject(saying("warning", "web (it cannot be written)"));
  await scene.pass(61);
  await scene.site.keepalive({ name: "web" });
  expect((await selfCheck(scene, "spools")).status).toBe("ok");
});

test("the outage alert of a server that is gone for good is resolved by another", async () => {
  const scene = await startScene({ handlers: { pager: {} }, tocsin: { outage: { handler: "pager", after: 10 } } });
  const sent = [];
  const senders = { send: async (_, { kind, events }) => sent.push([kind, events[0].id]) && { result: "sent" } };
  const watchOf = (id: string) =>
    new OutageWatch({ ...scene.context, id }, senders, new Notes(undefined, recordingLogger()));
  const [gone, other] = [watchOf("gone"), watchOf("other")];
  const failing = { failures: [{ name: "broker", message: "blocked" }], since: scene.clock.now(), proven: false };
  await gone.check(failing);
  expect(sent).toEqual([]);
  await scene.pass(10);
  await gone.check(failing);
  await gone.check(failing);
  for (let round = 0; round < 4; round++) await other.check({ failures: [], since: 0, proven: true });
  expect(sent).toEqual([
    ["alert", sent[0][1]],
    ["resolve", sent[0][1]],
  ]);
});

test("an outage alert that got no answer, and so may have arrived, is resolved", async () => {
  const scene = await startScene({ handlers: { pager: {} }, tocsin: { outage: { handler: "pager", after: 10 } } });
  const outcomes = [{ result: "retry", detail: "timed out" }, { result: "sent" }];
  const sent = [];
  const senders = { send: async (_, { kind }) => sent.push(kind) && outcomes.shift() };
  const watch = new OutageWatch(scene.context, senders, new Notes(undefined, recordingLogger()));
  await watch.check({ failures: [{ name: "store", message: "down" }], since: 0, proven: false });
  await scene.pass(15);
  await watch.check({ failures: [], since: 0, proven: true });
  expect(sent).toEqual(["alert", "resolve"]);
});
