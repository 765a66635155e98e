import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { lists } from "../../../server/state/keys.ts";
import { cutListsIntoPages } from "../../../server/store/redis-migration.ts";
import { PAGED_INDEXES } from "../../../server/store/redis-pages.ts";
import { openRedisStore } from "../../../server/store/redis-store.ts";
import { recordingLogger } from "../../support/recording-logger.ts";
import { startRedis } from "../../support/redis.ts";
import { commitOf } from "./commits.ts";

const PAGED = lists.results;
/** Any other index is one sorted set, which the store's contract covers. */
const WHOLE = "whole";

async function openLists(format?: string) {
  const redis = await startRedis();
  if (format) await redis.client.set("tocsin:format", format);
  const store = await openRedisStore(redis.settings, recordingLogger());
  onTestFinished(async () => {
    await store.close();
    await redis.close();
  });
  const change = (op: string, members: string[]) => {
    const changes = [PAGED, WHOLE].flatMap((index) => members.map((member) => ({ op, index, member, score: 0 })));
    return store.commit(commitOf({}, {}, changes));
  };
  const pages = () => redis.client.keys(`tocsin:i:${PAGED}:page:*`);
  return { redis, store, change, pages };
}

const memberAt = (number: number) => `${["a", "ab", "b", "é"][number % 4]}/${String(number).padStart(5, "0")}`;
const membersFrom = (first: number, count: number, step = 1) =>
  Array.from({ length: count }, (_, at) => memberAt(first + at * step));

test("the lists that are paged are ones that the server keeps", () => {
  expect([...PAGED_INDEXES]).toEqual([lists.clients, lists.results, lists.resultsByCheck]);
});

test("a paged list answers as a whole one does, while it grows and shrinks", async () => {
  const { store, change, pages } = await openLists();
  await change("set", membersFrom(0, 20_000));
  expect((await pages()).length).toBeGreaterThan(250);

  const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
  const member = fc.nat(21_000).map(memberAt);
  const prefix = fc.tuple(member, fc.nat(8)).map(([text, length]) => text.slice(0, length));
  const selection = fc.oneof(
    { weight: 4, arbitrary: fc.record({ prefix, after: optional(fc.oneof(member, prefix)) }) },
    fc.record({ min: optional(fc.nat(1)), max: optional(fc.constantFrom(-1, 0)) }),
  );
  const offset = optional(fc.oneof(fc.nat(200), fc.nat(21_000)));
  const query = fc.tuple(selection, fc.record({ offset, limit: fc.nat(300), reverse: fc.boolean() }));
  const run = fc.tuple(fc.constantFrom("set", "remove"), fc.nat(20_000), fc.nat(400), fc.constantFrom(1, 4));
  await fc.assert(
    fc.asyncProperty(run, fc.array(query, { minLength: 5 }), async ([op, first, count, step], queries) => {
      await change(op, membersFrom(first, count, step));
      const observe = async (index: string) => [
        await store.ranges(queries.map(([selected, paged]) => ({ index, ...selected, ...paged }))),
        await Promise.all(queries.map(([selected]) => store.count({ index, ...selected }))),
      ];
      expect(JSON.stringify(await observe(PAGED))).toBe(JSON.stringify(await observe(WHOLE)));
    }),
    { seed: 20_261_221, numRuns: 150, endOnFailure: true },
  );
});

test("pages keep Redis's small form, and an emptied list leaves no key", async () => {
  const { redis, change, pages } = await openLists();
  await change("set", membersFrom(0, 1000));
  const forms = await Promise.all((await pages()).map((page) => redis.client.object("ENCODING", page)));
  expect(new Set(forms)).toEqual(new Set(["listpack"]));
  await change("remove", membersFrom(0, 1000));
  expect(await redis.client.keys("tocsin:i:*")).toEqual([]);
});

test("format 1 keeps a list whole, and follows the pages that a migration cuts", async () => {
  const { redis, store, change, pages } = await openLists("1");
  await change("set", membersFrom(0, 8000));
  expect(await pages()).toEqual([]);

  await cutListsIntoPages(redis.client, redis.settings);
  expect(await redis.client.zcard(`tocsin:i:${PAGED}`)).toBeLessThan(128);
  await change("set", membersFrom(7000, 2000));
  await change("remove", membersFrom(0, 500, 4));
  const [paged, whole] = await store.ranges([PAGED, WHOLE].map((index) => ({ index, prefix: "" })));
  expect(paged).toEqual(whole);
});

test("a paged list refuses a score, and nothing of that commit is applied", async () => {
  const { store } = await openLists();
  const commit = commitOf({ a: "1" }, {}, [{ op: "set", index: PAGED, member: "m", score: 1 }]);
  await expect(store.commit(commit)).rejects.toThrow("no score");
  expect(await store.read(["a"])).toEqual([undefined]);
});
