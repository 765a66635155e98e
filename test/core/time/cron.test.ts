import { expect, test } from "vitest";
import { UserError } from "../../../core/errors.ts";
import { parseCron } from "../../../core/time/cron.ts";

function runs(expression, timezone, from, count) {
  const cron = parseCron(expression, timezone);
  let now = Date.parse(`${from}Z`);
  return Array.from({ length: count }, () => {
    now = cron.next(now);
    return new Date(now).toISOString().slice(5, 16);
  });
}

// 1 January 2026 is a Thursday.
test.each([
  ["* * * * *", "01-01T00:01 01-01T00:02"],
  ["5/25\t*  * * *", "01-01T00:05 01-01T00:30 01-01T00:55 01-01T01:05"],
  ["0-60/30 * * * *", "01-01T00:30 01-01T01:00"],
  ["0 0 13 * fri", "01-02T00:00 01-09T00:00 01-13T00:00"],
  ["0 0 */10 * 1", "01-05T00:00 01-11T00:00"],
  ["0 0 30 2 1", "02-02T00:00"],
  ["0 9 * * 6-7", "01-03T09:00 01-04T09:00 01-10T09:00"],
  ["0 9 * FEB-mar SAT-SUN", "02-01T09:00 02-07T09:00"],
  ["0 24 * * *", "01-02T00:00"],
  ["0 0 29 2 *", "02-29T00:00 02-29T00:00"],
  ["30 6 * * * *", "01-01T06:30 01-02T06:30"],
  ["@hourly", "01-01T01:00"],
  ["@weekly", "01-04T00:00 01-11T00:00"],
  ["@yearly", "01-01T00:00"],
])("%s", (expression, expected) => {
  expect(runs(expression, "UTC", "2026-01-01T00:00", expected.split(" ").length).join(" ")).toBe(expected);
});

// Chicago's clocks change at 03-08T08:00 and 11-01T07:00 UTC.
test.each([
  ["* * * * *", "11-01T06:58", "11-01T06:59 11-01T07:00 11-01T07:01"],
  ["15 * * * *", "11-01T06:00", "11-01T06:15 11-01T07:15 11-01T08:15"],
  ["*/30 1 * * *", "11-01T06:10", "11-01T06:30 11-01T07:00 11-01T07:30 11-02T07:00"],
  ["30 1 * * *", "11-01T00:00", "11-01T06:30 11-02T07:30"],
  ["0 1 * * *", "11-01T00:00", "11-01T06:00 11-02T07:00"],
  ["0 2 * * *", "11-01T00:00", "11-01T08:00 11-02T08:00"],
  ["* * * * *", "03-08T07:58", "03-08T07:59 03-08T08:00 03-08T08:01"],
  ["30 2 * * *", "03-07T12:00", "03-08T08:00 03-09T07:30"],
  ["30 2 * * *", "03-08T07:59:59.999", "03-08T08:00"],
  ["0 12 4 7 *", "01-01T00:00", "07-04T17:00"],
])("%s in Chicago after %s", (expression, from, expected) => {
  expect(runs(expression, "America/Chicago", `2026-${from}`, expected.split(" ").length).join(" ")).toBe(expected);
});

test.each([
  ["* * *", "five fields"],
  ["@reboot", "five fields"],
  ["61 * * * *", '"61" is not a valid minute'],
  ["*/0 * * * *", "not a valid minute"],
  ["0 0 L * *", "not a valid day of month"],
  ["0 0 * * someday", "not a valid day of week"],
  ["0 0 31 2,4 *", "never comes"],
])("%s is refused", (expression, reason) => {
  expect(() => parseCron(expression)).toThrow(UserError);
  expect(() => parseCron(expression)).toThrow(reason);
});

test("an unknown zone is named", () => {
  expect(() => parseCron("@daily", "Mars/Olympus")).toThrow('unknown time zone "Mars/Olympus"');
});
