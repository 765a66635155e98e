import { once } from "node:events";
import { connect, createServer } from "node:net";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { systemClock } from "../../../core/time/clock.ts";
import { checkData } from "../../../server/diagnostics/store.ts";
import { keys, lists, timed } from "../../../server/state/keys.ts";
import { State } from "../../../server/state/state.ts";
import { openRedisStore } from "../../../server/store/redis-store.ts";
import { VERSION_LENGTH } from "../../../server/store/store.ts";
import { withConfig } from "../../cli/support.ts";
import { freePort } from "../../support/ports.ts";
import { spawnTocsin, writeFiles } from "../../support/processes.ts";
import { recordingLogger } from "../../support/recording-logger.ts";
import { startRedis } from "../../support/redis.ts";
import { startSite } from "../../support/site.ts";
import { until } from "../../support/until.ts";

const CHECKS = ["disk", "load", "swap", "ntp"];

/** A Redis of format 1, with a server of this release on it. */
async function startInFormat1(hosts: number) {
  const redis = await startRedis();
  await redis.client.set("tocsin:format", "1");
  const open = () => openRedisStore(redis.settings, recordingLogger());
  const [store, other] = [await open(), await open()];
  const site = await startSite({ store });
  onTestFinished(async () => {
    await site.stop();
    await Promise.all([store.close(), other.close()]);
    await redis.close();
  });
  const pairs = Array.from({ length: hosts }, (_, host) => CHECKS.map((name) => [`host-${host}`, name])).flat();
  const reportAll = () => Promise.all(pairs.map(([host, name]) => site.result(host, { name, status: 0, team: "ops" })));
  await reportAll();
  return {
    redis,
    site,
    reportAll,
    config: { redis: redis.url },
    format: () => redis.client.get("tocsin:format"),
    /** As a process that has just started would read them. */
    async results() {
      const state = new State(other, systemClock, recordingLogger());
      const [all, byCheck] = await Promise.all(
        [lists.results, lists.resultsByCheck].map((index) => state.members({ index, prefix: "" })),
      );
      return { all, byCheck, records: await state.read(all.map(keys.check)) };
    },
    async fullRows() {
      const rows = await other.read(pairs.map((pair) => keys.check(pair.join("/"))));
      return rows.filter(({ value }) => value.includes('"team":"ops"')).length;
    },
  };
}

/** A relay to Redis that passes on nothing after the first commit that shares a definition. */
async function stallAfterFirstRewrite(redisPort: number) {
  const relay = { url: `redis://127.0.0.1:${await freePort()}`, stalled: false };
  const server = createServer((client) => {
    const redis = connect(redisPort, "127.0.0.1");
    for (const socket of [client, redis]) socket.on("error", () => {});
    redis.pipe(client);
    let sent = "";
    client.on("close", () => redis.destroy());
    client.on("data", (bytes) => {
      sent += bytes;
      relay.stalled ||= /i:definitions.*mget/s.test(sent);
      if (!relay.stalled) redis.write(bytes);
    });
  });
  await once(server.listen(Number(new URL(relay.url).port), "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return relay;
}

test("format 1 stays as it is until it is migrated, and a migration that was killed goes on", async () => {
  const { redis, config, format, results, fullRows, reportAll } = await startInFormat1(200);
  const before = await results();
  expect((await withConfig(config, "migrate --dry-run")).stdout).toContain("has format 1");
  expect([await format(), await fullRows(), await redis.client.keys("*:page*")]).toEqual(["1", 800, []]);

  const stalling = await stallAfterFirstRewrite(redis.port);
  const first = await spawnTocsin(["migrate", "-d", writeFiles({ "config.json": { redis: stalling.url } })]);
  await until(() => stalling.stalled);
  await first.kill();
  expect(await fullRows()).toSatisfy((count) => count > CHECKS.length && count < 800);
  expect(await results()).toEqual(before);

  // The server has not been restarted, and takes results all the while.
  const [second] = await Promise.all([withConfig(config, "migrate"), reportAll()]);
  expect(second).toMatchObject({ code: 0, stdout: expect.stringContaining("has format 2, with 800 results") });
  await reportAll();
  const after = await results();
  expect([after.all, after.byCheck, await fullRows()]).toEqual([before.all, before.byCheck, 0]);
  expect(new Set(after.records.map(({ history, check }) => `${check.team} ${history}`))).toEqual(
    new Set(["ops 0,0,0"]),
  );
  expect(await redis.client.zcard("tocsin:i:results")).toBeLessThan(128);
});

test("a migration is refused beside an earlier release, and one that turns up later is an outage", async () => {
  const { redis, site, config, format } = await startInFormat1(1);
  const { state } = site.context;
  const listEarlierServer = (until: number | undefined) =>
    state.transact((draft) => {
      draft.put(keys.server("old"), until && { id: "old", hostname: "mon-2" });
      draft.schedule(timed.servers, "old", until);
    });
  await listEarlierServer(Date.now() + 600_000);
  const beside = await withConfig(config, "migrate --ignore-connections");
  expect(beside).toMatchObject({ code: 1, stderr: expect.stringContaining("as a server on mon-2") });

  await listEarlierServer(undefined);
  const api = new Redis({ port: redis.port, host: "127.0.0.1", connectionName: "tocsin", protocol: 2 });
  onTestFinished(() => api.disconnect());
  await api.ping();
  expect((await withConfig(config, "migrate")).stderr).toContain("connected to Redis from 127.0.0.1:");
  expect(await format()).toBe("1");

  await redis.client.config("SET", "maxmemory", "1");
  expect((await withConfig(config, "migrate --ignore-connections")).code).toBe(0);
  await redis.client.config("SET", "maxmemory", "0");
  await listEarlierServer(Date.now() + 600_000);
  await until(() => state.store.compact);
  const subject = { state, settings: site.context.definitions.settings, now: Date.now() };
  expect(await checkData(subject)).toMatchObject({ status: "failed", message: expect.stringContaining("mon-2") });
});

test("a new store has format 2, an emptied one keeps its format, and a later one stops a running server", async () => {
  const redis = await startRedis();
  const open = async () => {
    const store = await openRedisStore(redis.settings, recordingLogger());
    onTestFinished(() => store.close());
    return store;
  };
  onTestFinished(() => redis.close());
  const store = await open();
  await redis.client.flushall();
  await store.read(["a"]);
  expect(await until(() => redis.client.get("tocsin:format"))).toBe("2");

  await redis.client.set("tocsin:format", "3");
  await expect(store.read(["a"])).rejects.toThrow("format 3, which this release does not know");

  // Servers of an earlier release write to an emptied Redis, but do not record its format again.
  await redis.client.multi().flushall().zadd("tocsin:i:due/servers", 1, "old").exec();
  expect((await open()).compact).toBe(false);
});

test("a full Redis is migrated to the end", async () => {
  const { redis, config } = await startInFormat1(40);
  await redis.client.config("SET", "maxmemory", "1");
  const migration = await withConfig(config, "migrate");
  await redis.client.config("SET", "maxmemory", "0");
  expect(migration).toMatchObject({ code: 0, stderr: "" });
  expect(await redis.client.zcard("tocsin:i:results")).toBeLessThan(128);
});

test("damaged results are named and passed over, and their checks still alert", async () => {
  const { redis, site, config, fullRows } = await startInFormat1(40);
  const keyOf = (host: number) => `tocsin:r:${keys.check(`host-${host}/disk`)}`;
  const whole = await redis.client.get(keyOf(0));
  const version = whole.slice(0, VERSION_LENGTH);
  const texts = ["a b c d e f g h i 5", "this is something else", "[]", ""];
  const damaged = [whole.slice(0, 40), ...texts.map((text) => version + text)];
  for (const [host, row] of damaged.entries()) await redis.client.set(keyOf(host), row);
  const { code, stderr } = await withConfig(config, "migrate");
  expect(code).toBe(0);
  for (const [host, row] of damaged.entries()) {
    expect(stderr).toContain(`host-${host}/disk is damaged`);
    await site.result(`host-${host}`, { name: "disk", status: 2 });
    expect(await site.event(`host-${host}`, "disk"), row).toMatchObject({ occurrences: 1 });
  }
  // The first client of each check keeps its own definition until it reports again.
  expect(await fullRows()).toBeLessThanOrEqual(CHECKS.length);
});

test("a server that died long ago, and that no other has removed, does not stand in a migration's way", async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.close());
  await redis.client.set("tocsin:format", "1");
  const store = await openRedisStore(redis.settings, recordingLogger());
  onTestFinished(() => store.close());
  const codes = [];
  for (const secondsAgo of [1, 61]) {
    await new State(store, systemClock, recordingLogger()).transact((draft) => {
      draft.put(keys.server("old"), { id: "old", hostname: "mon-2" });
      draft.schedule(timed.servers, "old", draft.now - secondsAgo * 1000);
    });
    codes.push((await withConfig({ redis: redis.url }, "migrate")).code);
  }
  expect(codes).toEqual([1, 0]);
});

test("a second migration puts in order what an earlier release has added to the lists", async () => {
  const { redis, site, config, results } = await startInFormat1(40);
  await withConfig(config, "migrate");
  const strays = Array.from({ length: 150 }, (_, number) => `host-${number % 40}/stray-${number}`);
  await redis.client.zadd("tocsin:i:results", ...strays.flatMap((member) => [0, member]));
  // This splits the first page, strays and all.
  await site.result("a-host", { name: "disk", status: 0 });
  const ofLastHost = () => site.context.state.members({ index: lists.results, prefix: "host-9/" });
  expect((await ofLastHost()).length).toBeLessThan(8);

  expect((await withConfig(config, "migrate")).code).toBe(0);
  expect(await ofLastHost()).toHaveLength(8);
  const { all } = await results();
  expect([all.length, all]).toEqual([160 + 150 + 1, all.toSorted()]);
});
