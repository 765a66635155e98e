import { describe, expect, test } from "vitest";
import { requestScheduleOf, scheduleOf } from "../../../core/time/schedule.ts";

const NOW = Date.parse("2026-01-01T00:00:00Z");

test.each([
  [60, 60_000],
  ["30", 30_000],
  [0.25, 250],
])("interval %j runs on the same instants whenever it is asked", (interval, gap) => {
  const next = (after) => scheduleOf({ name: "disk", interval }, "disk").next(after);
  const first = next(NOW);
  expect(first).toBeGreaterThan(NOW);
  expect([next(first - gap), next(first - 1), next(first)]).toEqual([first, first, first + gap]);
  expect(first - gap).toBeLessThanOrEqual(NOW);
});

test("keys spread over the interval", () => {
  const runs = Array.from({ length: 600 }, (_, i) => scheduleOf({ name: "c", interval: 60 }, `web-${i}`).next(NOW));
  expect(new Set(runs.map((run) => Math.ceil(run / 1000))).size).toBe(60);
});

test("cron wins over interval and follows its zone", () => {
  const check = { name: "c", interval: 5, cron: "0 10 * * *", timezone: "Asia/Tokyo" };
  expect(scheduleOf(check, "c").next(NOW)).toBe(NOW + 3_600_000);
});

test.each([{}, { interval: 0 }, { interval: "soon" }, { cron: "never" }, { cron: "@daily", timezone: 5 }])(
  "%j has no schedule",
  (keys) => expect(scheduleOf({ name: "c", ...keys }, "c")).toBeUndefined(),
);

describe("the requests of a subscription", () => {
  const names = Array.from({ length: 30 }, (_, number) => `check-${number}`);
  /** How many different seconds of a minute the checks run in. */
  const secondsUsed = (fields, together = true) => {
    const runs = names.map((name) => requestScheduleOf({ name, ...fields(name) }, together).next(NOW));
    return new Set(runs.map((at) => Math.floor(at / 1000) % 60)).size;
  };
  const web = { interval: 60, subscribers: ["web"] };

  test("fall within a few seconds, though not at once, and so do those of a longer interval", () => {
    expect([4, 5]).toContain(secondsUsed(() => web));
    expect([4, 5]).toContain(secondsUsed((name) => ({ ...web, interval: name.endsWith("1") ? 300 : 60 })));
  });

  test.each([
    ["of different subscriptions", (name) => ({ ...web, subscribers: [name] }), true],
    ["that are shared out", () => ({ ...web, subscribers: ["roundrobin:web"] }), true],
    ["for proxy clients", () => ({ ...web, proxy_requests: {} }), true],
    ["that are also shared out", () => ({ ...web, subscribers: ["web", "roundrobin:web"] }), true],
    ["that a poller runs for other hosts", (name) => ({ ...web, source: name }), true],
    ["that are rare", () => ({ ...web, interval: 3600 }), true],
    ["when batching is off", () => web, false],
  ])("stay spread: those %s", (_, fields, together) => expect(secondsUsed(fields, together)).toBeGreaterThan(15));
});
