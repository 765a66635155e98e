import { expect, test } from "vitest";
import { scheduleOf } from "../../../core/time/schedule.ts";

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
