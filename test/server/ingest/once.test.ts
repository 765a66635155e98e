import { expect, test } from "vitest";
import { resolveEvent } from "../../../server/actions/events.ts";
import { draftResults } from "../../../server/actions/incoming-results.ts";
import { parseMessage, readResult } from "../../../server/ingest/messages.ts";
import { fingerprintOf, timesReceived, withReceipt } from "../../../server/rules/receipts.ts";
import { StoreError } from "../../../server/store/store.ts";
import { startScene } from "../../support/scene.ts";
import { STORES } from "../../support/site.ts";

/** Applies one batch as the broker would hand it over, which the in-process transport cannot mark as redelivered. */
async function ingest(site, results) {
  const { context } = site;
  const reports = results.map(({ id, redelivered = false, batched, sender = "web", ...check }) => {
    const body = Buffer.from(
      JSON.stringify({ client: sender, id, check: { name: "disk", handler: "log", output: "", ...check } }),
    );
    const message = parseMessage({ body, redelivered, batched }, context.definitions.settings.tocsin.limits);
    return readResult(message, context.definitions, context.id, context.clock.now());
  });
  await context.state.transact((draft) => draftResults(context, draft, reports));
  await site.settled();
}

const start = (store = "redis") => startScene({ handlers: { log: { type: "tcp" } } }, { store });
const occurrences = async (scene) => (await scene.site.event("web", "disk"))?.occurrences;

test.each(STORES)("a result with an id counts once, however and whenever it comes again, on %s", async (store) => {
  const scene = await start(store);
  const results = Array.from({ length: 50 }, (_, n) => ({ id: `s.${n}`, status: 2 }));
  await ingest(scene.site, [...results, results[0]]);
  await scene.restart();
  await scene.jump(86_400);
  await ingest(scene.site, [{ id: "t.1", status: 2 }]);
  await ingest(scene.site, results);
  expect(await occurrences(scene)).toBe(51);
});

test("equal results without ids all count, unless they are redelivered", async () => {
  const scene = await start();
  const result = { status: 2, executed: 100 };
  await ingest(scene.site, [result, result]);
  expect(await occurrences(scene)).toBe(2);
  const again = { ...result, redelivered: true };
  await ingest(scene.site, [again, again, again, { ...again, executed: 101 }]);
  expect(await occurrences(scene)).toBe(4);
});

test.each(STORES)("two servers racing on one check count exactly, and keep the newest output, on %s", async (store) => {
  const scene = await start(store);
  const servers = [scene.site, await scene.addServer()];
  await Promise.all(
    servers.map(async (server, first) => {
      for (let n = first; n < 100; n += 2) {
        await server.result("web", { name: "disk", status: 2, output: String(n), handler: "log" }, { id: `s.${n}` });
      }
    }),
  );
  expect(await scene.site.event("web", "disk")).toMatchObject({ occurrences: 100, check: { output: "99" } });
  await expect.poll(() => scene.received("log").length, { timeout: 20_000 }).toBe(100);
  expect(new Set(scene.received("log").map(({ check }) => check.output)).size).toBe(100);
  expect(scene.received("log").map((event) => event.occurrences)).toEqual(Array.from({ length: 100 }, (_, n) => n + 1));
});

test.each([
  ["its id is earlier", { id: "s.2", executed: 100 }, { id: "s.1", executed: 100 }],
  ["it is redelivered", { executed: 200 }, { executed: 100, redelivered: true }],
  [
    "another client held it back",
    { executed: 200, issued: 200, source: "web", sender: "a", command: "ping" },
    { executed: 100, issued: 100, source: "web", sender: "b", command: "ping" },
  ],
])("a late recovery does not close a newer event when %s", async (_why, newer, older) => {
  const scene = await start();
  await ingest(scene.site, [{ ...newer, status: 2 }]);
  await ingest(scene.site, [{ ...older, status: 0 }]);
  expect(await scene.site.record("web", "disk")).toMatchObject({
    history: [0, 2],
    open: { event: { occurrences: 1 } },
  });
});

test("a result that another server overtook is late only within moments", async () => {
  const scene = await start();
  const other = await scene.addServer();
  await ingest(other, [{ executed: 200, status: 2 }]);
  await ingest(scene.site, [{ executed: 100, status: 0 }]);
  expect(await occurrences(scene)).toBe(1);
  await scene.jump(5);
  await ingest(scene.site, [{ executed: 105, status: 0 }]);
  expect(await occurrences(scene)).toBeUndefined();
});

test.each([
  [{}, {}],
  [{ id: "s.1" }, { id: "s.2" }],
  [{ id: "s.9" }, { id: "restarted.1" }],
])("a clock that steps back hides nothing: %j, %j", async (first, second) => {
  const scene = await start();
  await ingest(scene.site, [{ ...first, executed: 5000, status: 0 }]);
  await ingest(scene.site, [{ ...second, executed: 1000, status: 2 }]);
  expect(await occurrences(scene)).toBe(1);
});

test("a failure that its own recovery overtook is still told, and leaves no event", async () => {
  const scene = await start();
  await ingest(scene.site, [{ id: "s.2", status: 0 }]);
  await ingest(scene.site, [{ id: "s.1", status: 2 }]);
  await expect.poll(() => scene.received("log").length).toBe(2);
  expect(scene.heard("log")).toEqual(["create 2", "resolve 0"]);
  expect(await scene.site.record("web", "disk")).toMatchObject({ check: { status: 0 }, history: [2, 0] });
  expect(await occurrences(scene)).toBeUndefined();
});

test.each([
  [1, ["create 1", "create 1", "create 2", "create 1"]],
  [0, ["create 1", "resolve 0", "create 2", "resolve 0"]],
])("a critical between a warning and a status %i that overtook it is still told", async (status, heard) => {
  const scene = await start();
  await ingest(scene.site, [{ id: "s.1", status: 1 }]);
  await ingest(scene.site, [{ id: "s.3", status }]);
  await ingest(scene.site, [{ id: "s.2", status: 2 }]);
  expect(scene.heard("log")).toEqual(heard);
  expect(await scene.site.record("web", "disk")).toMatchObject({ check: { status }, history: [1, 2, status] });
  expect((await scene.site.event("web", "disk"))?.check.status ?? 0).toBe(status);
});

test.each([
  ["is refused", false, false],
  ["is lost on its way", false, true],
  ["is applied but not answered", true, true],
])("a result counts once when its commit %s", async (_how, applied, uncertain) => {
  const scene = await start();
  const { store } = scene.context.state;
  const result = () => scene.site.result("web", { name: "disk", status: 2 });
  await result();
  const commit = store.commit.bind(store);
  store.commit = async (change) => {
    if (!change.writes.has("check/web/disk")) return commit(change);
    store.commit = commit;
    if (applied) await commit(change);
    throw new StoreError("gone", uncertain);
  };
  await result();
  expect(await occurrences(scene)).toBe(2);
  expect(scene.site.logLines).toContainEqual(expect.objectContaining({ message: "waiting for the store" }));
});

test("receipts stay few for a check that runs each minute, and fingerprints do not collide", () => {
  let receipts = withReceipt(undefined, fingerprintOf("first"), 0);
  for (let minute = 0; minute < 1000; minute++)
    receipts = withReceipt(receipts, fingerprintOf(`s.${minute}`), minute * 60_000);
  expect((receipts.current + receipts.previous).length).toBeLessThanOrEqual(60);
  expect([997, 999, 990].map((minute) => timesReceived(receipts, fingerprintOf(`s.${minute}`)))).toEqual([1, 1, 0]);
  expect(new Set(Array.from({ length: 300_000 }, (_, n) => fingerprintOf(`stream.${n}`))).size).toBe(300_000);
});

test("a poller whose clock is behind is heard after another poller, and after a resolve on request", async () => {
  const scene = await start();
  const now = scene.clock.now() / 1000;
  const poll = (sender: string, fields) => ingest(scene.site, [{ source: "web", sender, status: 2, ...fields }]);
  await poll("right", { issued: now - 60, executed: now - 60, status: 1 });
  await poll("behind", { issued: now, executed: now - 600, status: 0 });
  expect(await occurrences(scene)).toBeUndefined();
  await poll("behind", { issued: now - 599, executed: now - 599 });
  await resolveEvent(scene.context, "web/disk");
  await poll("behind", { issued: now - 598, executed: now - 598 });
  expect(await occurrences(scene)).toBe(1);
});

test("a healthy result that waited for a keepalive does not end a failure that was posted meanwhile", async () => {
  const scene = await start();
  const healthy = (id: string, batched = true) => ingest(scene.site, [{ id, status: 0, batched }]);
  const post = () => ingest(scene.site, [{ sender: "sensu-api", source: "web", status: 2 }]);
  await post();
  await healthy("s.1");
  expect(scene.heard("log")).toEqual(["create 2"]);
  await healthy("s.2", false);
  expect(scene.heard("log")).toEqual(["resolve 0"]);

  // No result waits this long.
  await post();
  await scene.pass(31);
  await healthy("s.3");
  expect(scene.heard("log")).toEqual(["create 2", "resolve 0"]);
});

test("a result that waited is stored as a first one, unless its check has been removed", async () => {
  const scene = await start();
  const stored = async (id: string) => {
    await ingest(scene.site, [{ id, status: 0, command: "true", batched: true }]);
    return (await scene.context.state.members({ index: "results", prefix: "web/" })).length;
  };
  expect(await stored("s.1")).toBe(0);
  scene.site.reload({ ...scene.raw, checks: { disk: { command: "true", interval: 60, subscribers: ["web"] } } });
  expect(await stored("s.2")).toBe(1);
});
