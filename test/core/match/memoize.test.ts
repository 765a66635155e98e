import { expect, test, vi } from "vitest";
import { memoize } from "../../../core/match/memoize.ts";

test.each([
  ["many", Array.from({ length: 5000 }, (_, index) => String(index))],
  ["long", ["a", "b"].map((letter) => letter.repeat(600_000))],
])("remembers, even undefined, until %s keys push it out", (_, keys) => {
  const compute = vi.fn();
  const cached = memoize(compute);
  for (const key of ["first", "first", ...keys, "first"]) cached(key);
  expect(compute.mock.calls.filter(([key]) => key === "first")).toHaveLength(2);
});
