import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { startScene } from "../../support/scene.ts";
import { STORES } from "../../support/site.ts";
import { until } from "../../support/until.ts";

const recording = JSON.parse(readFileSync(new URL("../../fixtures/conformance/events.json", import.meta.url), "utf8"));

test.each(STORES)("tcp handlers get what Sensu Core sent them, on %s", async (store) => {
  const handlers = Object.fromEntries(
    Object.entries(recording.handlers).map(([name, settings]) => [name, { type: "tcp", ...settings }]),
  );
  const scene = await startScene({ filters: recording.filters, handlers }, { store });

  await Promise.all(
    recording.cases.map(async ({ client, check, statuses }, number) => {
      await scene.site.keepalive({ name: `case-${number}`, ...client });
      for (const [index, status] of statuses.entries()) {
        const result = { name: "recorded", handlers: Object.keys(handlers), ...check, status, output: String(index) };
        await scene.site.result(`case-${number}`, result);
      }
    }),
  );
  await scene.site.settled();

  const lineOf = ({ check, action, occurrences, occurrences_watermark: watermark }) =>
    `${check.output}: ${action} ${check.status} ${occurrences} ${watermark} ${check.total_state_change}`;
  const linesOf = (handler: string, number: number) =>
    scene
      .received(handler)
      .filter(({ client }) => client.name === `case-${number}`)
      .map(lineOf);
  const expected = recording.cases.map((one) => one.expect);
  const total = expected.flatMap(Object.values).flat().length;
  await until(() => Object.keys(handlers).flatMap(scene.received).length >= total).catch(() => {});
  const actual = expected.map((_, number) =>
    Object.fromEntries(Object.keys(handlers).map((name) => [name, linesOf(name, number)])),
  );
  expect(actual).toEqual(expected);
});
