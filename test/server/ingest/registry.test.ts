import fc from "fast-check";
import { expect, test } from "vitest";
import { deregister } from "../../../server/actions/deregister.ts";
import { submitResult } from "../../../server/actions/results.ts";
import { isSameRegistration, registrationOf } from "../../../server/state/clients.ts";
import { keys, lists } from "../../../server/state/keys.ts";
import { startScene } from "../../support/scene.ts";
import { STORES } from "../../support/site.ts";

const remove = ({ context }, name: string, how = {}) =>
  context.state.transact((draft) => deregister(context, draft, name, { reason: "test", ...how }));
const clientsOf = ({ context }) => context.state.members({ index: lists.clients, prefix: "" });

test.each(STORES)(
  "deregistration closes incidents, and stragglers do not bring the client back, on %s",
  async (store) => {
    const scene = await startScene({ handlers: { pager: {}, keepalive: {} } }, { store });
    await scene.site.keepalive({ name: "web" });
    await scene.site.keepalive({ name: "web-2", keepalives: false });
    await scene.report("web/disk", [2], { handlers: ["pager"], ttl: 30, aggregate: "disks" });
    await scene.report("web/early", [2], { handlers: ["pager"], occurrences: 5 });
    const sentAt = scene.clock.now() / 1000;
    expect([await remove(scene, "web"), await remove(scene, "web")]).toEqual([true, false]);

    await scene.pass(59);
    await scene.site.keepalive({ name: "web", timestamp: sentAt });
    await scene.report("web/disk", [2]);
    await scene.pass(180);
    expect(["pager", "keepalive"].map(scene.heard)).toEqual([["create 2", "resolve 0"], []]);
    expect(await clientsOf(scene)).toEqual(["web-2"]);
    for (const index of [
      lists.results,
      lists.resultsByCheck,
      lists.events,
      lists.eventsByCheck,
      lists.aggregateMembers,
    ]) {
      expect(await scene.context.state.members({ index, prefix: "" })).toEqual([]);
    }
    expect(await scene.context.state.readOne(keys.tombstone("web"))).toBeUndefined();
  },
);

test.each([0, -600, 16 * 3600])(
  "a running host whose clock is off by %i s returns with its next keepalive",
  async (skew) => {
    const scene = await startScene();
    const keepalive = (age = 0) =>
      scene.site.keepalive({ name: "web", timestamp: scene.clock.now() / 1000 + skew - age });
    await keepalive();
    await scene.pass(10);
    await remove(scene, "web");
    await scene.pass(10);
    await keepalive(11);
    expect(await clientsOf(scene)).toEqual([]);
    await keepalive();
    await scene.report("web/disk", [2]);
    expect(await scene.site.event("web", "disk")).toBeDefined();
  },
);

test("stragglers are refused for as long as they may be stuck in a queue", async () => {
  const scene = await startScene();
  await scene.site.keepalive({ name: "web" });
  await remove(scene, "web");
  await scene.jump(3600);
  await scene.report("web/disk", [2]);
  expect(await clientsOf(scene)).toEqual([]);
});

test("an invalidated client is refused until the invalidation expires", async () => {
  const scene = await startScene();
  const both = () => Promise.all(["brief", "forever"].map((name) => scene.site.keepalive({ name })));
  await both();
  await remove(scene, "brief", { invalidate: 100 });
  await remove(scene, "forever", { invalidate: true });
  await scene.pass(99);
  await both();
  expect(await clientsOf(scene)).toEqual([]);
  await scene.pass(1);
  await both();
  expect(await clientsOf(scene)).toEqual(["brief"]);
  expect(await submitResult(scene.context, { name: "job", source: "forever", status: 2, output: "" })).toBe(false);
});

test("once a client has a signature, messages without it are dropped, even healthy ones for known checks", async () => {
  const scene = await startScene();
  await scene.report("web/disk", [0], { output: "before" });
  await scene.site.keepalive({ name: "web", signature: "secret" });
  await scene.site.result("web", { name: "load", status: 0, output: "signed" }, { signature: "secret" });

  await scene.site.keepalive({ name: "web", address: "forged" });
  for (const name of ["disk", "load", "new"])
    await scene.site.result("web", { name, status: 0, output: "forged" }, { signature: "guess" });
  await scene.site.result("web", { name: "ping", source: "switch", status: 2 });
  await scene.site.result("other", { name: "disk", source: "web", status: 2 });
  const outputs = await Promise.all(
    ["disk", "load", "new"].map(async (name) => (await scene.site.record("web", name))?.check.output),
  );
  expect(outputs).toEqual(["before", "signed", undefined]);
  expect(await clientsOf(scene)).toEqual(["web"]);
  expect((await scene.context.state.readOne(keys.client("web"))).client.address).toBe("127.0.0.1");

  await submitResult(scene.context, { name: "disk", source: "web", status: 1, output: "by the API" });
  expect(await scene.site.event("web", "disk")).toMatchObject({ check: { output: "by the API" } });
});

test("a result with a source belongs to a proxy client, and the definition fills it in", async () => {
  const ping = {
    command: "ping :::address:::",
    interval: 60,
    subscribers: ["pollers"],
    handlers: ["pager"],
    team: "net",
  };
  const scene = await startScene({ checks: { ping }, handlers: { pager: {} } });
  await scene.report("poller/ping", [2], { source: "switch", command: "ping secret" });
  expect(scene.received("pager")).toMatchObject([
    {
      client: { name: "switch", type: "proxy", keepalives: false },
      check: { origin: "poller", team: "net", command: ping.command },
    },
  ]);
  await scene.report("poller/ping", [2], { standalone: true });
  expect((await scene.site.event("poller", "ping")).check.team).toBeUndefined();
});

test("a new client raises one registration event, which is not kept", async () => {
  const scene = await startScene({ handlers: { registration: {}, cmdb: {} } });
  for (const rack of [1, 2]) await scene.site.keepalive({ name: "web", rack });
  await scene.site.keepalive({ name: "db", registration: { handler: "cmdb" } });
  await scene.site.settled();
  expect(scene.received("registration")).toMatchObject([
    { client: { name: "web" }, check: { name: "registration", status: 1 } },
  ]);
  expect(scene.received("cmdb")).toMatchObject([{ client: { name: "db" } }]);
  expect(await scene.site.event("web", "registration")).toBeUndefined();
});

test("the deregistration handler deletes a client, unless it has started again since", async () => {
  const scene = await startScene();
  for (const name of ["gone", "back"]) await scene.site.keepalive({ name });
  await scene.report("gone/deregistration", [1], { handlers: ["deregistration"] });
  await scene.report("back/deregistration", [1], {
    handlers: ["deregistration"],
    executed: scene.clock.now() / 1000 - 5,
  });
  expect(await clientsOf(scene)).toEqual(["back"]);
  expect(await scene.site.event("back", "deregistration")).toBeUndefined();
});

test("any field but the timestamp makes a keepalive differ", () => {
  const keepalive = { name: "web", subscriptions: ["a"], timestamp: 1 };
  const record = { client: registrationOf(keepalive) };
  expect(isSameRegistration(record, { ...keepalive, timestamp: 2 })).toBe(true);
  fc.assert(
    fc.property(fc.string(), fc.jsonValue(), (field, value) => {
      fc.pre(!Object.hasOwn(keepalive, field));
      expect(isSameRegistration(record, { ...keepalive, [field]: value })).toBe(false);
    }),
    { seed: 1 },
  );
});
