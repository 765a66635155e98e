import { expect, test } from "vitest";
import { Leadership } from "../../../server/schedule/leadership.ts";
import { requestCheck } from "../../../server/schedule/requests.ts";
import { Scheduler } from "../../../server/schedule/scheduler.ts";
import { startScene } from "../../support/scene.ts";
import { STORES } from "../../support/site.ts";
import { until } from "../../support/until.ts";

const running = new AbortController().signal;
const check = (fields) => ({ command: "true", subscribers: ["linux"], ...fields });

async function startScheduling(checks, store = "redis") {
  const scene = await startScene({ checks }, { store });
  const requests = [];
  scene.site.transport.subscribe("test", ["linux"], ({ body }) => requests.push(JSON.parse(body)));
  /** Ticks each scheduler every second. */
  const run = async (seconds: number, ...schedulers: Scheduler[]) => {
    for (let second = 0; second <= seconds; second++) {
      if (second > 0) scene.clock.step(1000);
      await Promise.all(schedulers.map((scheduler) => scheduler.tick(running)));
    }
    await Promise.all(schedulers.map((scheduler) => scheduler.drain()));
  };
  const times = (name: string) => requests.filter((request) => request.name === name).map(({ issued }) => issued);
  return { scene, requests, run, times, scheduler: new Scheduler(scene.context) };
}

const gaps = (times: number[]) => times.slice(1).map((time, index) => time - times[index]);

test("intervals are splayed, cron keeps its time, and some checks are not the server's to publish", async () => {
  const { requests, run, times, scheduler } = await startScheduling({
    a: check({ interval: 60, team: "ops" }),
    b: check({ interval: 60 }),
    cron: check({ cron: "*/2 * * * *" }),
    unpublished: check({ interval: 10, publish: false }),
    standalone: check({ interval: 10, standalone: true }),
    subdued: check({ interval: 10, subdue: { timezone: "UTC", days: { all: [{ begin: "11:00", end: "13:00" }] } } }),
  });
  await run(240, scheduler);
  expect(new Set(requests.map(({ name }) => name))).toEqual(new Set(["a", "b", "cron"]));
  expect(gaps(times("a"))).toEqual([60, 60, 60]);
  expect(times("a")[0]).not.toBe(times("b")[0]);
  expect(times("cron").map((time) => time % 120)).toEqual([0, 0]);
  expect(requests.find(({ name }) => name === "a")).toEqual({
    name: "a",
    command: "true",
    team: "ops",
    issued: times("a")[0],
  });
});

test.each(STORES)("two servers that both think they lead publish each run once, on %s", async (store) => {
  const { scene, run, times, scheduler } = await startScheduling({ a: check({ interval: 5 }) }, store);
  const rival = new Scheduler(scene.context);
  await run(20, scheduler, rival);
  await run(20, rival);
  await run(20, scheduler, rival);
  expect(gaps(times("a"))).toEqual(Array(11).fill(5));
});

test("a run missed in a failover is made late, once; one missed long ago is not", async () => {
  const { scene, run, times, scheduler } = await startScheduling({ hourly: check({ cron: "1 * * * *" }) });
  await run(60, scheduler);
  scene.clock.step(3610_000);
  await run(5, new Scheduler(scene.context));
  scene.clock.step(5400_000);
  await run(5, new Scheduler(scene.context));
  expect(gaps(times("hourly"))).toEqual([3610]);
});

test("a reload keeps the rhythm of unchanged checks, and a clock stepping back does not stop them", async () => {
  const { scene, run, times, scheduler } = await startScheduling({
    kept: check({ interval: 10 }),
    gone: check({ interval: 10 }),
  });
  await run(20, scheduler);
  scene.site.reload({ checks: { kept: check({ interval: "10" }), added: check({ interval: 10 }) } });
  await run(20, scheduler);
  expect([gaps(times("kept")), times("gone").length, times("added").length]).toEqual([[10, 10, 10], 2, 2]);
  scene.clock.step(-3600_000);
  await run(20, scheduler);
  expect(times("kept")).toHaveLength(6);
});

test("proxy requests go out for each matching client, with its attributes as data, splayed", async () => {
  const { scene, requests } = await startScheduling({});
  const clients = { a: "10.0.0.1", b: "x; touch /tmp/owned", c: undefined };
  for (const [name, ip] of Object.entries(clients)) await scene.site.keepalive({ name, ip, kind: "switch" });
  await scene.site.keepalive({ name: "d", ip: "10.0.0.4", kind: "host" });
  const ping = check({
    name: "ping",
    command: "ping :::ip:::",
    proxy_requests: { client_attributes: { kind: "eval: value == 'switch'" } },
  });

  const done = requestCheck(scene.context, ping, { splay: { overMs: 60_000, hurry: running } });
  await until(() => requests.length === 1);
  await scene.clock.advance(29_000);
  expect(requests).toMatchObject([{ source: "a", command: "ping 10.0.0.1" }]);
  await scene.clock.advance(1000);
  await done;
  expect(requests[1]).toMatchObject({ source: "b", command: "ping 'x; touch /tmp/owned'" });
  expect(scene.site.logLines).toContainEqual(
    expect.objectContaining({ client: "c", reason: "unmatched client tokens: ip" }),
  );
});

test("one server leads; another takes over when its lease ends, or at once when it resigns", async () => {
  const scene = await startScene();
  await scene.site.stop();
  const [first, second] = ["first", "second"].map(
    (id) => new Leadership({ ...scene.context, id, transport: { connected: true } }),
  );
  const renew = async (...servers: Leadership[]) => {
    for (const server of servers) await server.renew();
    return [first.leading, second.leading];
  };
  expect(await renew(first, second)).toEqual([true, false]);
  scene.clock.step(5999);
  expect(await renew(second)).toEqual([true, false]);
  scene.clock.step(1);
  expect(await renew(second, first)).toEqual([false, true]);
  await second.resign();
  expect(await renew(first)).toEqual([true, false]);
});

test("only a scheduled request of a usual interval is marked as batched", async () => {
  const checks = { usual: check({ interval: 10 }), often: check({ interval: 5 }), cron: check({ cron: "* * * * *" }) };
  const { scene, run, scheduler } = await startScheduling(checks);
  const marks = new Set();
  const { transport } = scene.context;
  const publish = transport.publish.bind(transport);
  transport.publish = (exchange, body, options) => {
    marks.add(`${JSON.parse(body).name} ${options.batched}`);
    return publish(exchange, body, options);
  };
  await run(60, scheduler);
  await requestCheck(scene.context, { ...checks.usual, name: "asked for" });
  expect([...marks].sort()).toEqual(["asked for false", "cron false", "often false", "usual true"]);
});

test("a check whose time is moved by batching misses no run", async () => {
  const { scene, run, times, scheduler } = await startScheduling({ a: check({ interval: 60 }) });
  for (const batch_requests of [false, true, false]) {
    scene.site.reload({ ...scene.raw, tocsin: { batch_requests } });
    await run(100, scheduler);
  }
  expect(new Set(times("a").map((time) => time % 60)).size).toBeGreaterThan(1);
  expect(Math.max(...gaps(times("a")))).toBe(60);
});

test.each([
  [30, "together"],
  [31, "spread"],
])("a subscription's %i checks are requested %s", async (count, expected) => {
  const checks = Array.from({ length: count }, (_, number) => [`check-${number}`, check({ interval: 20 })]);
  const { requests, run, scheduler } = await startScheduling(Object.fromEntries(checks));
  await run(20, scheduler);
  const seconds = new Set(requests.map(({ issued }) => issued % 20));
  expect(seconds.size > 5 ? "spread" : "together").toBe(expected);
});
