import fc from "fast-check";
import { expect, test } from "vitest";
import { removeUnusedDefinitions } from "../../../server/actions/shared-definitions.ts";
import { fingerprintOf } from "../../../server/rules/receipts.ts";
import { decode, encode } from "../../../server/state/encoding.ts";
import { keys, lists } from "../../../server/state/keys.ts";
import { hasDefinition, SharedDefinitions } from "../../../server/state/shared-definitions.ts";
import { fitsShortRow } from "../../../server/state/short-row.ts";
import { startScene } from "../../support/scene.ts";
import { commitOf } from "./commits.ts";

const HOSTS = ["a", "b", "c"];

test("a short row gives back what a full one does, with the keys in the same order", () => {
  const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
  const text = fc.string({ unit: fc.constantFrom("a", " ", "[", "]", '"', "\n", "é", "🔔", "\ud83d") });
  const time = fc.oneof(fc.nat(), fc.maxSafeNat());
  const status = fc.oneof(fc.constant(0), fc.maxSafeInteger());
  const fingerprints = fc.array(text.map(fingerprintOf), { maxLength: 3 }).map((all) => all.join(""));
  const anything = fc.jsonValue({ maxDepth: 2 });
  const own = { issued: time, executed: time, duration: anything, source: anything, origin: text, ttl: anything };
  const check = fc
    .tuple(
      fc.dictionary(fc.constantFrom("__proto__", "handlers", "7", "x y"), anything),
      fc.record(
        { ...own, output: text, status, name: fc.constant("c") },
        { requiredKeys: ["output", "status", "name"] },
      ),
    )
    .chain(([custom, usual]) => {
      const entries = [...Object.entries(custom), ...Object.entries(usual)];
      return fc.shuffledSubarray(entries, { minLength: entries.length }).map(Object.fromEntries);
    });
  const flag = optional(fc.constant(true));
  const record = fc.record({
    ...{ check, history: fc.array(status, { maxLength: 21 }), lastOk: fc.option(time), receivedAt: time },
    ...{ server: text, id: optional(text), sequence: optional(time) },
    receipts: optional(fc.record({ current: fingerprints, previous: fingerprints, since: time })),
    ...{ signed: flag, defined: flag, requested: flag, excused: flag },
  });
  fc.assert(
    fc.property(record, fc.boolean(), (given, endsWithOwnReceipt) => {
      if (endsWithOwnReceipt && given.receipts && given.id) given.receipts.current += fingerprintOf(given.id);
      const definitions = new SharedDefinitions();
      const [first, shared] = HOSTS.map((host) => definitions.share(given.check, host));
      expect([first, fitsShortRow(given), hasDefinition(given.check, shared)]).toEqual([undefined, true, true]);
      const key = keys.check("a/c");
      const [short, full] = [decode(key, encode(key, given, shared), shared), decode(key, encode(key, given))];
      expect(JSON.stringify(short)).toBe(JSON.stringify(full));
    }),
    { seed: 20_261_221, numRuns: 1000 },
  );
});

async function startHosts(check = {}, options = {}) {
  const scene = await startScene({ handlers: { pager: {} } }, options);
  const { state } = scene.context;
  const report = async (fields = {}, hosts = HOSTS) => {
    for (const host of hosts) await scene.report(`${host}/disk`, [0], { ...check, ...fields });
  };
  const rows = async () =>
    (await state.store.read(HOSTS.map((host) => keys.check(`${host}/disk`)))).map((r) => r.value);
  const definitions = async () => {
    const ids = (await state.members({ index: lists.definitions, prefix: "disk/" })).map((one) => one.split("/")[1]);
    return state.read(ids.map(keys.definition));
  };
  return { scene, state, report, rows, definitions };
}

test("a definition that several clients have is stored once, and any server reads it", async () => {
  const { scene, report, rows, definitions } = await startHosts({ command: "check_disk -w 80" });
  await report();
  await report({ output: "fine" });
  expect((await rows()).join()).not.toContain("check_disk");
  expect(await definitions()).toMatchObject([{ command: "check_disk -w 80" }]);
  const { check, history } = await (await scene.addServer()).record("a", "disk");
  expect([check, history]).toMatchObject([{ name: "disk", command: "check_disk -w 80", output: "fine" }, [0, 0]]);
});

test("what one client alone has, an open event, and anything in the embedded store stay in the record", async () => {
  const { scene, report, rows } = await startHosts({ command: "check_disk" });
  await report();
  await report({ mount: "/own" }, ["b"]);
  await scene.report("c/disk", [2], { command: "check_disk" });
  const embedded = await startHosts({ command: "check_disk" }, { store: "level" });
  await embedded.report();
  for (const row of [...(await rows()), ...(await embedded.rows())]) expect(row).toContain("check_disk");
});

test("a definition goes when the last result that has it does, and comes back with the next", async () => {
  const { scene, state, report, definitions } = await startHosts();
  const commands = async () => {
    await removeUnusedDefinitions(state);
    return (await definitions()).map(({ command }) => command).sort();
  };
  await report({ command: "old" });
  await report({ command: "new" }, ["a", "b"]);
  expect(await commands()).toEqual(["new", "old"]);
  await report({ command: "new" }, ["c"]);
  expect(await commands()).toEqual(["new"]);
  await report({ command: "old" }, ["a"]);
  expect((await (await scene.addServer()).record("a", "disk")).check.command).toBe("old");
});

test("a definition that a result takes up during the search for its users stays", async () => {
  const { state, report, definitions } = await startHosts();
  for (const command of ["old", "new", "new"]) await report({ command });
  const commit = state.store.commit.bind(state.store);
  state.store.commit = async (removal) => {
    state.store.commit = commit;
    await report({ command: "old" }, ["a"]);
    return commit(removal);
  };
  await removeUnusedDefinitions(state);
  expect((await definitions()).map(({ command }) => command).sort()).toEqual(["new", "old"]);
});

test("a TTL reaches its handler from a short row, and is not lost with an evicted definition", async () => {
  const scene = await startScene({ handlers: { pager: {}, default: {} } });
  const { state } = scene.context;
  for (const name of ["kept", "evicted"]) {
    for (const host of ["a", "b", "a"]) await scene.report(`${host}/${name}`, [0], { ttl: 60, handlers: ["pager"] });
  }
  const [evicted] = await state.members({ index: lists.definitions, prefix: "evicted/" });
  await state.store.commit(commitOf({ [keys.definition(evicted.split("/")[1])]: undefined }));
  await scene.restart();
  await scene.pass(63);
  const told = (handler: string) => scene.received(handler).map(({ check }) => check.name);
  expect([told("pager"), told("default")]).toEqual([Array(2).fill("kept"), Array(2).fill("evicted")]);
});

test("a damaged definition keeps no host from alerting, and is mended by the next results", async () => {
  const { scene, state, report, definitions } = await startHosts({ command: "check_disk" });
  await report();
  const [member] = await state.members({ index: lists.definitions, prefix: "disk/" });
  await state.store.commit(commitOf({ [keys.definition(member.split("/")[1])]: '{"name":"di' }));
  await scene.restart();
  await scene.report("c/disk", [2], { handlers: ["pager"] });
  expect(scene.heard("pager")).toEqual(["create 2"]);
  await report();
  expect(await definitions()).toMatchObject([{ command: "check_disk" }]);
});
