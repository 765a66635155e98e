import { expect, test } from "vitest";
import { apiRecording, contains, playApiRecording } from "../../support/conformance.ts";
import { STORES } from "../../support/site.ts";
import { startApiSite } from "./harness.ts";

test.each(STORES)("answers as Sensu Core did, on the %s store", async (store) => {
  const { api, transport } = await startApiSite({ raw: apiRecording.config, store });
  const publish = (name, message) => transport.publish({ name, type: "direct" }, Buffer.from(JSON.stringify(message)));
  const compared = await playApiRecording({ url: api.url, publish });
  expect(compared).toBe(apiRecording.steps.filter((step) => step.request).length);
});

test("the player tells answers that differ from those that only say more", () => {
  expect(contains([{ a: 2, b: 1 }, { a: "x" }], [{ a: "<string>" }, { a: "<number>" }])).toBe(true);
  expect(contains([{ a: 1 }, { a: 2 }], [{ a: 1 }, { a: 1 }])).toBe(false);
  expect(contains([1], [])).toBe(false);
  expect(contains({ history: [0, 2] }, { history: [2, 0] })).toBe(false);
  expect(contains({}, { a: null })).toBe(false);
});
