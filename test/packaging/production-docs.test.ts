import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { Meters } from "../../server/meters.ts";

it("docs/production.md names only metrics that exist", () => {
  const manual = readFileSync(new URL("../../docs/production.md", import.meta.url), "utf8");
  const names = manual.match(/(?<=`)tocsin_[a-z_]+/g);
  const { registry } = new Meters();
  expect(names).toContain("tocsin_leader");
  expect(names.filter((name) => !registry.getSingleMetric(name))).toEqual([]);
});
