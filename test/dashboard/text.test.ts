import fc from "fast-check";
import { expect, test } from "vitest";
import { path, withQuery } from "../../dashboard/data/address.ts";
import { duration, firstLine } from "../../dashboard/text/format.ts";
import { splitLinks } from "../../dashboard/text/links.ts";

const linksIn = (text: string) => splitLinks(text).flatMap((piece) => (piece.isLink ? [piece.text] : []));

test.each([
  ["See https://wiki.example/disk.", ["https://wiki.example/disk"]],
  ["(http://a.example/x), then HTTPS://b.example/?q=1&r=2!", ["http://a.example/x", "HTTPS://b.example/?q=1&r=2"]],
  ["(https://a.example/Load_(computing))", ["https://a.example/Load_(computing)"]],
  ["[runbook](https://a.example/r)", ["https://a.example/r"]],
  ['<a href="https://a.example/">', ["https://a.example/"]],
  ["javascript:alert(1) data:text/html,x ftp://a.example //a.example http://.", []],
])("the links in %s", (text, links) => expect(linksIn(text)).toEqual(links));

test("splitting loses no text, and links nothing but http(s)", () => {
  const part = fc.oneof(
    fc.constantFrom("http://", "https://a.example", "javascript:", " ", "(", ")", "."),
    fc.string(),
  );
  fc.assert(
    fc.property(fc.array(part), (parts) => {
      const text = parts.join("");
      expect(splitLinks(text).reduce((all, piece) => all + piece.text, "")).toBe(text);
      for (const link of linksIn(text)) expect(new URL(link).protocol).toMatch(/^https?:$/);
    }),
    { seed: 1, numRuns: 500 },
  );
});

test("a duration keeps as much as a person reads", () => {
  const seconds = [-3, 0, 59, 59.6, 754, 3600, 11_100, 86_400, 187_200];
  expect(seconds.map(duration)).toEqual(["0s", "0s", "59s", "1m", "12m", "1h", "3h 5m", "1d", "2d 4h"]);
});

test("a row gets the first line that says something", () => {
  expect(firstLine("\n\n DISK CRITICAL\n/var 98%")).toBe("DISK CRITICAL");
  expect(firstLine("x".repeat(1_000_000))).toHaveLength(300);
});

test("names and searches cannot change an address", () => {
  expect(path`events/${"a/b?c#d"}/ack`).toBe("events/a%2Fb%3Fc%23d/ack");
  expect(withQuery("events", { q: "a&limit=1", none: "", silenced: false })).toBe(
    "events?q=a%26limit%3D1&silenced=false",
  );
});
