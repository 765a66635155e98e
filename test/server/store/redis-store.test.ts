import { describe, expect, it } from "vitest";
import { UserError } from "../../../core/errors.ts";
import { openRedisStore } from "../../../server/store/redis-store.ts";
import { StoreFull } from "../../../server/store/store.ts";
import { certificates } from "../../support/certificates.ts";
import { recordingLogger } from "../../support/recording-logger.ts";
import { startRedis, startSentinel } from "../../support/redis.ts";
import { tcpProxy } from "../../support/tcp-proxy.ts";
import { until } from "../../support/until.ts";
import { commitOf, setting } from "./commits.ts";

const test = it.extend({
  /** Closes what it is given when the test ends. */
  own: async ({ onTestFinished }, use) => {
    await use(async (opening) => {
      const opened = await opening;
      onTestFinished(() => opened.close());
      return opened;
    });
  },
  redis: async ({ own }, use) => use(await own(startRedis({ appendOnly: true }))),
  open: ({ own }, use) => use((settings, log = recordingLogger()) => own(openRedisStore(settings, log))),
});

describe.concurrent("the Redis store", () => {
  test("keeps its keys under the prefix, in the chosen database", async ({ redis, open }) => {
    const store = await open({ ...redis.settings, prefix: "t:", db: 3 });
    await store.commit(commitOf({ a: "1" }, {}, setting("b", { m: 1 })));
    expect(await redis.client.keys("*")).toEqual([]);
    await redis.client.select(3);
    expect((await redis.client.keys("*")).sort()).toEqual(["t:format", "t:i:b", "t:r:a"]);
  });

  test("refuses a newer format untouched", async ({ redis, open }) => {
    await redis.client.set("tocsin:format", "3");
    const refusal = await open(redis.settings).catch((error) => error);
    expect(refusal).toBeInstanceOf(UserError);
    expect(refusal.message).toContain("format version 3");
    expect([await redis.client.dbsize(), await redis.client.get("tocsin:format")]).toEqual([1, "3"]);
  });

  test("logs in over TLS as a user, and names what is wrong without the password", async ({ own, open }) => {
    const config = ["user tocsin on >other-secret ~tocsin:* +@all"];
    const { settings } = await own(startRedis({ tls: certificates(), password: "secret", config }));
    const store = await open({ ...settings, user: "tocsin", password: "other-secret" });
    expect(await store.commit(commitOf({ a: "1" }))).toBe(true);

    const refusal = await open({ ...settings, password: "hunter2" }).catch((error) => error);
    expect(refusal.message).toContain("WRONGPASS");
    expect(refusal.message).not.toContain("hunter2");
    await expect(open({ ...settings, password: undefined })).rejects.toThrow("NOAUTH");
    await expect(open({ ...settings, db: 99 })).rejects.toThrow("DB index is out of range");
  });

  test("waits for a Redis that is down, until it is up or the signal aborts", async ({ redis, open }) => {
    await redis.kill();
    const log = recordingLogger();
    const giveUp = new AbortController();
    const patient = open(redis.settings, log);
    const impatient = openRedisStore(redis.settings, recordingLogger(), giveUp.signal);
    await until(() => log.lines.some(({ reason }) => /ECONNREFUSED/.test(reason)));
    giveUp.abort(new Error("stopping"));
    await expect(impatient).rejects.toThrow("stopping");
    await redis.start();
    expect((await patient).connected).toBe(true);
  });

  test("fails at once while Redis is down, queues nothing, and reconnects", async ({ redis, open }) => {
    const store = await open(redis.settings);
    await store.commit(commitOf({ a: "1" }));
    await redis.kill();
    await until(() => !store.connected);
    await expect(store.commit(commitOf({ a: "2" }))).rejects.toMatchObject({ uncertain: false });
    await redis.start();
    await until(() => store.connected);
    expect(await store.read(["a"])).toMatchObject([{ value: "1" }]);
  });

  test.for([
    ["out of memory", ["config", "set", "maxmemory", "1"], "OOM"],
    ["short of replicas", ["config", "set", "min-replicas-to-write", "1"], "NOREPLICAS"],
  ])("applies none of a commit when Redis is %s", async ([, command, reason], { redis, open }) => {
    const store = await open(redis.settings);
    await store.commit(commitOf({ old: "1" }));
    await redis.client.call(...command);
    const commit = commitOf({ old: undefined, a: "1" }, {}, setting("i", { m: 1 }));
    await expect(store.commit(commit)).rejects.toMatchObject({
      uncertain: false,
      message: expect.stringContaining(reason),
    });
    expect([await store.read(["old", "a"]), await store.count({ index: "i" })]).toMatchObject([[{}, undefined], 0]);
  });

  test("applies all of a commit that a full Redis lets begin", async ({ redis, open }) => {
    const store = await open(redis.settings);
    await store.commit(commitOf({ old: "1" }));
    await redis.client.config("SET", "maxmemory", "1");
    expect(await store.commit(commitOf({ old: undefined }, {}, setting("i", { m: 1 })))).toBe(true);
    expect([await store.read(["old"]), await store.count({ index: "i" })]).toEqual([[undefined], 1]);
  });

  test("has a full Redis take a commit that asks for it", async ({ redis, open }) => {
    await redis.client.config("SET", "maxmemory", "1");
    const store = await open(redis.settings);
    await expect(store.commit(commitOf({ a: "1" }))).rejects.toBeInstanceOf(StoreFull);
    expect(await store.commit({ ...commitOf({ a: "2" }), evenWhenFull: true })).toBe(true);
    expect(await store.read(["a"])).toMatchObject([{ value: "2" }]);
  });

  test("applies none of a commit that its user may run only part of", async ({ redis, open }) => {
    await redis.client.acl("SETUSER", "tocsin", "on", ">secret", "~*", "+@all", "-zadd");
    const store = await open({ ...redis.settings, user: "tocsin", password: "secret" });
    await expect(store.commit(commitOf({ a: "1" }, {}, setting("i", { m: 1 })))).rejects.toThrow("may not run ZADD");
    expect(await store.read(["a"])).toEqual([undefined]);
  });

  test("connects afresh when its primary has become a replica", async ({ own, redis, open }) => {
    const proxy = await own(tcpProxy(redis.port));
    const store = await open({ ...redis.settings, port: proxy.port });
    await redis.client.replicaof("127.0.0.1", (await own(startRedis())).port);
    await expect(store.commit(commitOf({ a: "1" }))).rejects.toThrow("READONLY");
    await until(() => proxy.accepted === 2);
  });

  test.for(["cut", "hang"])(
    "is uncertain of a commit on a connection that is %s, and sends it only once",
    async (fault, { own, redis, open }) => {
      const proxy = await own(tcpProxy(redis.port));
      const store = await open({ ...redis.settings, port: proxy.port });
      proxy.hang();
      const attempts = Promise.allSettled([store.commit(commitOf({ a: "1" })), store.read(["a"])]);
      proxy[fault]();
      await proxy.restore();
      expect(await attempts).toMatchObject([{ reason: { uncertain: true } }, { reason: { uncertain: false } }]);
      expect(await until(() => store.read(["a"]))).toEqual([undefined]);
    },
  );

  test.for(["dies", "is demoted"])("follows Sentinel when the primary %s", async (fate, { own, open }) => {
    const group = await own(startSentinel());
    const store = await open(group.settings);
    await store.commit(commitOf({ a: "1" }));
    await until(() => group.replica.client.exists("tocsin:r:a"));
    await (fate === "dies" ? group.primary.kill() : group.failover());
    await until(async () => (await group.replica.client.role())[0] === "master");
    await until(async () => (await store.commit(commitOf({ b: "2" }))) && group.replica.client.exists("tocsin:r:b"));
    expect(await store.read(["a", "b"])).toMatchObject([{ value: "1" }, { value: "2" }]);
  });
});
