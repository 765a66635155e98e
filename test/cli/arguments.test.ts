import { expect, test } from "vitest";
import { parseAttribute, parseDuration, requireTarget, targetOf } from "../../cli/arguments.ts";
import { parseFutureMoment } from "../../cli/moments.ts";
import { durationText } from "../../cli/terminal/words.ts";

test.each([
  ["90", 90, "1m30s"],
  ["2h", 7200, "2h"],
  ["1h30m", 5400, "1h30m"],
  ["1.5d", 129_600, "1d12h"],
  ["2w 5s", 1_209_605, "14d"],
])("the duration %s", (text, seconds, shown) => {
  expect(parseDuration(text)).toBe(seconds);
  expect(durationText(seconds)).toBe(shown);
});

test.each(["", "0", "-5m", "h", "1h30", "5ms", "1M", "1,5h", "99999999999d"])("%j is no duration", (text) => {
  expect(() => parseDuration(text)).toThrow("Give a duration");
});

test.each(["2026-01-15T22:10Z", "2026-01-15T23:10:00+01:00", "2026-01-15 16:10 America/Chicago", "1768515000"])(
  "the time %s",
  (text) => expect(parseFutureMoment(text)).toBe(Date.UTC(2026, 0, 15, 22, 10) / 1000),
);

test.each(["2200", "01/02/2026", "2026-02-30", "1768515000000", "2026-01-15 22:10 Mars/Olympus"])(
  "%s is not guessed at",
  (text) => expect(() => parseFutureMoment(text)).toThrow("Give a time"),
);

test("a target is one word or two, and never half of one", () => {
  expect(requireTarget("web-1/disk", undefined)).toEqual(requireTarget("web-1", "disk"));
  expect(() => requireTarget("web-1", undefined)).toThrow("Name a client and a check");
  for (const [first, second] of [["web-1/"], ["web-1", ""], ["a/b", "c"], [""]]) {
    expect(() => targetOf(first, second)).toThrow("neither CLIENT nor CLIENT/CHECK");
  }
});

test("attributes nest, keep JSON's types, and take __proto__ as a name", () => {
  const attributes = ["a.b=1", "a.c=x=y", "__proto__.d=true"].reduce((all, one) => parseAttribute(one, all), {});
  expect(JSON.stringify(attributes)).toBe('{"a":{"b":1,"c":"x=y"},"__proto__":{"d":true}}');
});
