import fc from "fast-check";
import { expect, test } from "vitest";
import { KEEPALIVES, RESULTS } from "../../../core/transport/topology.ts";
import { keys } from "../../../server/state/keys.ts";
import { startScene } from "../../support/scene.ts";

const refusals = (scene) => scene.site.logLines.filter(({ message }) => message.startsWith("message refused"));
const resultWith = (check, client = "web") =>
  JSON.stringify({ client, check: { name: "disk", status: 2, output: "", ...check } });

test.each([
  ["not JSON", '{"client": "web", "signature": "hunter2', "malformed", /not JSON/],
  ["an array", "[]", "malformed", /not a JSON object/],
  ["no check", '{"client": "web"}', "invalid", /check must be an object/],
  ["a name with a slash", resultWith({ name: "a/b" }), "invalid", /check.name must be/],
  ["a long client name", resultWith({}, "x".repeat(256)), "invalid", /client must be 1 to 255/],
  ["a source with a space", resultWith({ source: "a b" }), "invalid", /check.source/],
  ["a fractional status", resultWith({ status: 1.5 }), "invalid", /check.status must be a whole number/],
  ["too large", resultWith({ output: "x".repeat(300_000) }), "too_large", /message_size is 250000/],
  [
    "too deep",
    `{"client":"web","check":{"name":"a","status":2,"x":${"[".repeat(100_000)}${"]".repeat(100_000)}}}`,
    "too_deep",
    /nesting/,
  ],
])("a result that is %s is refused, counted and logged", async (_what, text, kind, reason) => {
  const scene = await startScene({ tocsin: { limits: { message_size: 250_000 } } });
  await scene.site.transport.publish(RESULTS, Buffer.from(text));
  expect(refusals(scene)).toMatchObject([{ level: "warn", reason: expect.stringMatching(reason) }]);
  expect(JSON.stringify(scene.site.logLines)).not.toContain("hunter2");
  expect((await scene.context.meters.rejected.get()).values).toMatchObject([{ labels: { reason: kind }, value: 1 }]);
});

test("an oversized output is cut and still alerts; a null status is unknown", async () => {
  const scene = await startScene({ handlers: { pager: {} } });
  await scene.report("web/big", [2], { output: `${"x".repeat(3 << 20)} why` });
  await scene.report("web/killed", [null], { output: null });
  const [big, killed] = scene.received("pager").map(({ check }) => check);
  expect([big.output.length, big.output.replace(/x+/g, "x")]).toEqual([
    1 << 20,
    "x\n[output cut at 1048576 characters]\nx why",
  ]);
  expect(killed).toMatchObject({ status: 3, output: "" });
});

test("names from Object.prototype are just names", async () => {
  const scene = await startScene({ handlers: { pager: {} } });
  for (const name of ["__proto__", "constructor"]) {
    await scene.site.keepalive({ name, subscriptions: [name] });
    await scene.report(`${name}/${name}`, [2, 2], {
      handlers: [name, "pager"],
      aggregate: name,
      dependencies: ["toString"],
    });
    expect(await scene.site.event(name, name)).toMatchObject({ occurrences: 2 });
  }
  expect(scene.heard("pager")).toEqual(["create 2", "create 2"]);
});

test("no value of any key that the rules read makes them throw", async () => {
  const scene = await startScene({ handlers: { pager: { group: { by: ["check.ttl"], wait: 1 } } } });
  const odd = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom("pager", ["pager"], "metric", true, 1, -1, 1e308, { toString: 1 }),
  );
  const anyOf = (names: string) =>
    fc.record(Object.fromEntries(names.split(" ").map((name) => [name, odd])), { requiredKeys: [] });
  const checks = anyOf(
    "output type handle handler handlers ttl ttl_status auto_resolve force_resolve low_flap_threshold high_flap_threshold aggregate aggregates subdue truncate_output truncate_output_length occurrences refresh dependencies interval executed standalone history output_metric_format output_metric_handlers output_metric_thresholds",
  );
  const clients = anyOf("subscriptions timestamp keepalive keepalives registration expire_after redact");
  const samples = fc.sample(fc.tuple(checks, clients, fc.constantFrom(0, 1, 2, -5)), { seed: 7, numRuns: 400 });
  await Promise.all(
    samples.flatMap(([check, client, status], n) => [
      scene.site.transport.publish(KEEPALIVES, Buffer.from(JSON.stringify({ ...client, name: `c${n % 40}` }))),
      scene.site.result(`c${n % 40}`, { handlers: ["pager"], ...check, name: `k${n % 3}`, status }),
    ]),
  );
  await scene.pass(200);
  expect(refusals(scene)).toEqual([]);
  expect((await scene.context.meters.results.get()).values[0].value).toBe(400);
});

test("a result that cannot be applied blocks no other in its batch", async () => {
  const scene = await startScene();
  await scene.context.state.transact((draft) =>
    draft.put(keys.check("web/damaged"), { check: { name: "damaged" }, history: [], receipts: {} }),
  );
  await Promise.all(["before", "damaged", "after"].map((name) => scene.site.result("web", { name, status: 2 })));
  expect(await scene.site.event("web", "before")).toBeDefined();
  expect(await scene.site.event("web", "after")).toBeDefined();
  expect(refusals(scene)).toMatchObject([{ message: "message refused (unprocessable)" }]);
});

test("a check whose client Redis has evicted still alerts and resolves", async () => {
  const scene = await startScene({ handlers: { pager: {} } });
  await scene.report("switch/ping", [0]);
  for (const status of [2, 0]) {
    await scene.context.state.transact((draft) => draft.delete(keys.client("switch")));
    await scene.report("switch/ping", [status]);
  }
  expect(scene.heard("pager")).toEqual(["create 2", "resolve 0"]);
});

test("a Sensu server's own verdicts on keepalives and TTLs are passed over", async () => {
  const scene = await startScene();
  await scene.report("web/keepalive", [2], {
    thresholds: {},
    output: "No keepalive sent from client for 600 seconds (>=180)",
  });
  await scene.report("web/job", [1], { ttl: 60, output: "Last check execution was 75 seconds ago" });
  expect([await scene.site.record("web", "keepalive"), await scene.site.record("web", "job")]).toEqual([
    undefined,
    undefined,
  ]);
});
