import { expect, onTestFinished, test } from "vitest";
import { readPerfdataValues } from "../../../core/metrics/nagios-perfdata.ts";
import { withSample } from "../../../server/rules/series.ts";
import { manualClock } from "../../support/manual-clock.ts";
import { basic, startApiSite, USERS } from "./harness.ts";

const HOUR_MS = 3_600_000;

async function siteWith(raw = {}) {
  const clock = manualClock();
  const site = await startApiSite({ clock, raw });
  onTestFinished(() => void clock.advance(1000));
  return { ...site, clock };
}

test("perfdata is read with its units and thresholds", () => {
  expect(readPerfdataValues("OK | '/ used'=91,5%;80;@90:95;0;100 rta=U;1;2 load=3;;~:8 n=1")).toEqual([
    { label: "/ used", value: 91.5, unit: "%", warning: "80", critical: "@90:95", min: 0, max: 100 },
    { label: "load", value: 3, unit: "", warning: null, critical: "~:8", min: null, max: null },
    { label: "n", value: 1, unit: "", warning: null, critical: null, min: null, max: null },
  ]);
});

test("a series stays small, and spans the event evenly however long that lasts", () => {
  let series: ReturnType<typeof withSample>;
  for (let minute = 0; minute <= 5000; minute++) {
    const values = Array.from({ length: 9 }, (_, n) => `value-${n}-${n > 3 ? minute : ""}=${minute}`);
    series = withSample(series, `bad | ${"x".repeat(500)}=1 ${values.join(" ")}`, minute * 60);
  }
  const gaps = series.times.slice(1).map((time, at) => time - series.times[at]);
  expect(series.times[0]).toBe(0);
  expect(series.times.at(-1)).toBeGreaterThan(4750 * 60);
  expect(Math.max(...gaps)).toBeLessThan(2 * Math.min(...gaps));
  expect(series.lines[0].values).toEqual(series.times.map((time) => time / 60));
  expect(JSON.stringify(series).length).toBeLessThan(3000);
});

test("an event has its reading, and a series in one unit that its handlers do not get", async () => {
  const site = await siteWith();
  for (const size of ["900MB", "1.2GB"]) {
    await site.result("web-1", { name: "disk", status: 2, output: `DISK CRITICAL | used=${size};800` });
    site.clock.step(60_000);
  }
  const { reading, series } = await site.get("/events/web-1/disk?include=reading,series");
  expect(reading).toMatchObject({ text: "DISK CRITICAL", values: [{ value: 1.2, unit: "GB", warning: "800" }] });
  expect(series).toMatchObject([{ label: "used", unit: "MB", points: [{ value: 900 }, { value: 1200 }] }]);
  expect(JSON.stringify(await site.event("web-1", "disk"))).not.toMatch(/"series"|900MB|"value":900/);
});

test("availability counts ended and open incidents, and says why a period is partial", async () => {
  const site = await siteWith();
  const report = (client, status) => site.result(client, { name: "site", status, handlers: [] });
  const after = async (hours, client, status) => {
    site.clock.step(hours * HOUR_MS);
    await report(client, status);
  };
  await report("a", 0);
  await after(0, "b", 0);
  await after(18, "a", 2);
  await after(12, "a", 0);
  await after(6, "b", 1);
  await after(12, "b", 1);
  const { clients, day, week } = await site.get("/checks/site/availability");
  expect(clients).toBe(2);
  expect(day).toMatchObject({
    available: 1 - 6 / 48,
    healthy: 1 - 18 / 48,
    incidents: 2,
    downtime: 6 * 3600,
    partial: null,
  });
  expect(week).toMatchObject({ available: 1 - 12 / 96, partial: "young" });
  expect((await site.get("/checks/site/availability?client=b")).day).toMatchObject({ available: 1, healthy: 0.5 });
  site.reload({ tocsin: { history: { max_age: 30 * 3600 } } });
  expect((await site.get("/checks/site/availability")).week).toMatchObject({
    partial: "pruned",
    since: site.clock.now() / 1000 - 30 * 3600,
  });
  expect(await site.status("GET /checks/nothing/availability")).toBe(404);
});

test("an operator adds a note to an incident, open or ended, under their own name", async () => {
  const site = await siteWith({ api: { users: USERS } });
  await site.result("web-1", { name: "disk", status: 2, handlers: [] });
  const { id } = await site.event("web-1", "disk");
  const note = (user, text, incident = id) =>
    site.status(`POST /history/${incident}/notes`, { body: { text, user: "someone else" }, headers: basic(user) });
  expect(await note("operator", " looking ")).toBe(201);
  await site.result("web-1", { name: "disk", status: 0 });
  expect(await note("admin", "it was the logs")).toBe(201);
  const refused = [
    note("viewer", "x"),
    note("admin", " "),
    note("admin", "x".repeat(4001)),
    note("admin", "x", "none"),
  ];
  expect(await Promise.all(refused)).toEqual([403, 400, 400, 404]);
  const { timeline } = (await site.call(`GET /history/${id}`, { headers: basic("viewer") })).body;
  expect(timeline.filter(({ type }) => type !== "held")).toMatchObject([
    { type: "opened" },
    { type: "note", user: "operator", text: "looking" },
    { type: "resolved" },
    { type: "note", user: "admin", text: "it was the logs" },
  ]);
});

test("a result says where it can be run again, or why it cannot", async () => {
  const defined = { command: "true", interval: 60, subscribers: ["web"], publish: false };
  const site = await siteWith({ checks: { disk: defined, ping: { ...defined, source: "switch" } } });
  await site.keepalive({ name: "web-1" });
  await site.result("web-1", { name: "disk", status: 2 });
  await site.result("web-1", { name: "ping", status: 2, source: "switch" });
  await site.result("web-1", { name: "own", status: 2, standalone: true });
  await site.result("sensu-api", { name: "disk", status: 2, source: "posted" });
  const rerun = async (pair) => (await site.get(`/results/${pair}?include=rerun`)).rerun;
  for (const pair of ["web-1/disk", "switch/ping"])
    expect(await rerun(pair)).toEqual({ subscription: "client:web-1", reason: null });
  expect(await rerun("web-1/own")).toEqual({ subscription: null, reason: expect.stringContaining("no definition") });
  expect((await rerun("posted/disk")).reason).toContain("posted to the API");
  expect((await rerun("web-1/keepalive")).reason).toContain("by itself");
  await site.result("web-1", { name: "keepalive", status: 2 });
  expect((await rerun("switch/ping")).reason).toBe("web-1 is not sending keepalives");
});
