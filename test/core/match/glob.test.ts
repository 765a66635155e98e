import fc from "fast-check";
import { expect, test } from "vitest";
import { globMatches, isGlob } from "../../../core/match/glob.ts";

test("only * and ? make a glob", () => {
  expect(["web-*", "db?", "a.[b]"].map(isGlob)).toEqual([true, true, false]);
});

test("agrees with the equivalent regular expression", () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  const property = fc.property(text("a", ".", "😀", "*", "?"), text("a", ".", "😀", "*"), (pattern, subject) => {
    const source = pattern.replaceAll(".", "\\.").replaceAll("?", ".").replaceAll("*", ".*");
    expect(globMatches(pattern, subject)).toBe(new RegExp(`^${source}$`, "u").test(subject));
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("many stars do not multiply the work", () => {
  expect(globMatches(`${"*a".repeat(50)}b`, "a".repeat(100_000))).toBe(false);
});
