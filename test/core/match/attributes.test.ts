import { expect, test } from "vitest";
import { attributesMatch, expressionProblems } from "../../../core/match/attributes.ts";

const event = { occurrences: 3, silenced: false, client: { name: "web", tags: ["a", "b"], note: "eval: false" } };

test.each([
  [{}, true],
  [{ client: { name: "web" }, occurrences: 3 }, true],
  [{ client: { name: "web" }, occurrences: 4 }, false],
  [{ occurrences: "3", silenced: "false" }, true],
  [{ client: { tags: ["a", "b"] } }, true],
  [{ client: { tags: ["a"] } }, false],
  [{ client: { tags: "a" } }, false],
  [{ client: { tags: '["a", "b"]' } }, true],
  [{ absent: null, other: "", constructor: null }, true],
  [{ absent: { deeper: "eval: value.nil?" } }, false],
  [{ client: { absent: "eval: value.nil? && :::occurrences::: == 3" } }, true],
  [{ client: "eval: value[:name] == 'web'" }, true],
  [{ client: { note: "eval: false" } }, true],
])("%j is %s", (pattern, expected) => {
  expect(attributesMatch(event, pattern)).toBe(expected);
});

test("eval: is plain text when evaluation is off", () => {
  expect(attributesMatch(event, { occurrences: "eval: true" }, { evaluate: false })).toBe(false);
});

test("problems come with their paths", () => {
  expect(expressionProblems({ ok: "eval: value", text: "exit", check: { output: "eval: value.crypt('a')" } })).toEqual([
    { path: ["check", "output"], message: 'the method "crypt" is not supported' },
  ]);
});
