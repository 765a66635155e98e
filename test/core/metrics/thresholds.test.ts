import { expect, test } from "vitest";
import { applyThresholds } from "../../../core/metrics/thresholds.ts";

const point = (value, mount = "/") => ({ name: "used", value, timestamp: 1, tags: [{ name: "mount", value: mount }] });
const thresholds = [
  { min: "5", max: "80.0", status: 1 },
  { min: "", max: 90, status: "2" },
];
const result = (rule = {}, status = 0) => ({
  name: "disk",
  status,
  output: "raw",
  output_metric_thresholds: [{ name: "used", thresholds, ...rule }],
});

test.each([
  [95, 2, "CRITICAL: used{mount=/} is 95, above the maximum of 90\nraw"],
  [90, 1, "WARNING: used{mount=/} is 90, above the maximum of 80\nraw"],
  [0, 1, "WARNING: used{mount=/} is 0, below the minimum of 5\nraw"],
  [80, 0, "raw"],
  [5, 0, "raw"],
])("%d gives status %d", (value, status, output) => {
  expect(applyThresholds(result(), [point(value)])).toMatchObject({ status, output });
});

test("only raises, and critical is worse than unknown", () => {
  const statuses = [
    [2, 85],
    [3, 85],
    [3, 95],
  ].map(([status, value]) => applyThresholds(result({}, status), [point(value)]).status);
  expect(statuses).toEqual([2, 3, 2]);
});

test("tags select points, and null_status is for none", () => {
  const check = result({ tags: [{ name: "mount", value: "/var" }], null_status: 3 });
  expect(applyThresholds(check, [point(99), point(50, "/var")])).toBe(check);
  expect(applyThresholds(check, [point(99)])).toMatchObject({
    status: 3,
    output: "UNKNOWN: used{mount=/var} is missing\nraw",
  });
});

test("the worst comes first and a long list is cut", () => {
  const { output } = applyThresholds(result(), [...Array(9).fill(point(85)), point(99, "/var")]);
  expect(output).toMatch(/^CRITICAL: used\{mount=\/var\} is 99, .*; and 5 more\nraw$/);
});

test.for([
  undefined,
  "x",
  [null, 1, {}],
  [{ name: "used", tags: 1, thresholds: [null, { max: {}, status: 2 }, { max: 1 }] }],
])("%j changes nothing", (rules) => {
  const check = { ...result(), output_metric_thresholds: rules };
  expect(applyThresholds(check, [point(99)])).toBe(check);
});
