// The samples were written by the release that introduced their format. Never regenerate one: add the next.
import { cpSync, readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { systemClock } from "../../../core/time/clock.ts";
import { meetDeadlines } from "../../../server/actions/deadlines.ts";
import { readTimelines, summarise } from "../../../server/history/read.ts";
import { sendProbe } from "../../../server/liveness/probes.ts";
import { keys, lists, timed } from "../../../server/state/keys.ts";
import { State } from "../../../server/state/state.ts";
import { openLevelStore } from "../../../server/store/level-store.ts";
import { copyLevelToRedis } from "../../../server/store/level-to-redis.ts";
import { openRedisStore } from "../../../server/store/redis-store.ts";
import { withConfig } from "../../cli/support.ts";
import { manualClock } from "../../support/manual-clock.ts";
import { startHttpReceiver } from "../../support/receivers.ts";
import { recordingLogger } from "../../support/recording-logger.ts";
import { startRedis } from "../../support/redis.ts";
import { startSite } from "../../support/site.ts";
import { temporaryDirectory } from "../../support/temporary.ts";

const sample = (name: string) => new URL(`../../fixtures/formats/${name}`, import.meta.url);

async function redisWith(name: string) {
  const redis = await startRedis();
  onTestFinished(() => redis.close());
  for (const command of JSON.parse(readFileSync(sample(name), "utf8"))) await redis.client.call(...command);
  return redis;
}

const SAMPLES = {
  "redis-1": async () => openRedisStore((await redisWith("redis-1.json")).settings, recordingLogger()),
  async "redis-1, migrated"() {
    const redis = await redisWith("redis-1.json");
    expect((await withConfig({ redis: redis.url }, "migrate")).stdout).toContain("has format 2");
    return openRedisStore(redis.settings, recordingLogger());
  },
  "embedded-1"() {
    const directory = temporaryDirectory();
    cpSync(sample("embedded-1"), directory, { recursive: true });
    return openLevelStore(directory);
  },
  async "embedded-1, copied into Redis"() {
    const [directory, redis] = [temporaryDirectory(), await startRedis()];
    onTestFinished(() => redis.close());
    cpSync(sample("embedded-1"), directory, { recursive: true });
    await copyLevelToRedis(directory, redis.settings, false);
    return openRedisStore(redis.settings, recordingLogger());
  },
};

test.each(Object.keys(SAMPLES))("a server opens the stored sample %s whole, and carries on from it", async (name) => {
  const [store, hook, clock] = [await SAMPLES[name](), await startHttpReceiver(), manualClock()];
  const handlers = { hook: { type: "webhook", url: hook.url }, boss: { type: "webhook", url: hook.url, after: 600 } };
  const site = await startSite({
    raw: { handlers, sensu: { keepalives: { thresholds: { warning: 9999, critical: 9999 } } } },
    store,
    clock,
  });
  onTestFinished(async () => {
    await site.stop();
    await Promise.all([store.close(), hook.stop()]);
  });
  const { context } = site;
  const { state } = context;

  await site.keepalive({ name: "banned", timestamp: 2 ** 32 });
  expect(await state.members({ index: lists.clients, prefix: "" })).toEqual(["web"]);
  expect(await state.readOne(keys.client("web"))).toMatchObject({
    client: { rack: 4, subscriptions: ["linux", "client:web"] },
  });
  expect(await state.readOne(keys.stash("notes/web"))).toMatchObject({ content: { text: "naïve" } });
  expect(await state.members({ index: lists.aggregateMembers, prefix: "" })).toEqual(["disks/web/disk"]);
  expect(await summarise(state, 0, clock.now())).toMatchObject({ opened: 5, acknowledged: 1, resolved: 1 });

  await site.result("web", { name: "disk", status: 2 }, { id: "sample.2" });
  const disk = await site.event("web", "disk");
  expect(disk).toMatchObject({ occurrences: 1, check: { history: ["0", "2"] }, acknowledgement: { user: "ops" } });
  const [timeline] = await readTimelines(state, [disk.id]);
  expect(timeline.map(({ type }) => type)).toEqual(["opened", "sent", "acknowledged"]);

  await site.settled();
  for (let seconds = 0; seconds <= 600; seconds += 3) {
    await sendProbe(context, "results");
    clock.step(3000);
  }

  // A resolve that is owed, a silence, a failed and a pending delivery, a TTL and an escalation.
  await site.result("web", { name: "disk", status: 0 });
  await site.result("web", { name: "swap", status: 2, handlers: ["hook"] });
  while (await meetDeadlines(context));
  await site.settled();
  expect(hook.accepted.map(({ json }) => `${json.action} ${json.check.name}`).sort()).toEqual([
    "create backup",
    "create load",
    "create queue",
    "create refused",
    "resolve disk",
  ]);
  expect(await state.members({ index: timed.failed })).toEqual([]);
});

test("the stored sample redis-2 opens whole", async () => {
  const redis = await redisWith("redis-2.json");
  const store = await openRedisStore(redis.settings, recordingLogger());
  onTestFinished(() => store.close());
  const state = new State(store, systemClock, recordingLogger());
  const pairs = await state.members({ index: lists.results, prefix: "" });
  expect([pairs.length, await store.count({ index: lists.resultsByCheck, prefix: "disk/" })]).toEqual([132, 33]);
  const records = await state.read(pairs.map(keys.check));
  expect(records.every(({ check }) => check.command === `check_${check.name}`)).toBe(true);
  expect(await state.readOne(keys.check("host-9/disk"))).toMatchObject({
    check: { output: "naïve", status: 0, ttl: 90, duration: 0.25, issued: 1_768_478_400, handlers: [] },
    history: [0, 2, 0],
    lastOk: 1_768_478_400,
    receivedAt: 1_768_478_400_000,
    id: "sample.3",
    requested: true,
  });
});
