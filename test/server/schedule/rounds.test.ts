import { expect, test } from "vitest";
import { scheduleOf } from "../../../core/time/schedule.ts";
import { splaysInRounds } from "../../../server/schedule/rounds.ts";

const web = { interval: 60, subscribers: ["web"] };
const checksWith = (fields, length = 30) => Array.from({ length }, (_, at) => ({ name: `check-${at}`, ...fields(at) }));

/** The seconds of the minute in which the checks run. */
function secondsOf(checks) {
  const splays = splaysInRounds(checks);
  return checks.map((check) => Math.floor(scheduleOf(check, splays.get(check)).next(0) / 1000) % 60);
}

test("a subscription's checks fall within a few seconds, though not at once, whatever their intervals", () => {
  const checks = checksWith((at) => ({ ...web, interval: at % 3 === 0 ? 300 : 60, ttl: 600 }));
  expect(new Set(secondsOf(checks))).toEqual(new Set([0, 1, 2, 3]));
});

test("subscriptions share out the minute evenly, in whichever order the checks are defined", () => {
  const checks = checksWith((at) => ({ ...web, subscribers: [`role-${at}`] }), 6);
  expect(secondsOf(checks).map((second) => Math.floor(second / 10))).toEqual([0, 1, 2, 3, 4, 5]);
  expect(secondsOf(checks.toReversed())).toEqual(secondsOf(checks).toReversed());
});

test.each([
  ["are shared out", { subscribers: ["web", "roundrobin:web"] }, 10],
  ["are for proxy clients", { proxy_requests: {} }, 10],
  ["poll other hosts", { source: "switch" }, 10],
  ["would outlast their TTL if one run were skipped", { ttl: 119 }, 10],
  ["leave their TTL to each host", { ttl: ":::ttl|600:::" }, 10],
  ["are rare", { interval: 3600 }, 10],
  ["are frequent", { interval: 5 }, 10],
  ["are too many", {}, 31],
])("checks that %s are in no round", (_, fields, count) => {
  expect(splaysInRounds(checksWith(() => ({ ...web, ...fields }), count)).size).toBe(0);
});
