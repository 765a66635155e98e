import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { apiRecording, playApiRecording } from "../../support/conformance.ts";
import { startTcpReceiver } from "../../support/receivers.ts";
import { until } from "../../support/until.ts";
import { startFleet } from "./fleet.ts";

const events = JSON.parse(readFileSync(new URL("../../fixtures/conformance/events.json", import.meta.url), "utf8"));
const requests = apiRecording.steps.filter((step) => step.request).length;

test("`tocsin server` answers as Sensu Core's API did", async () => {
  const { start, publish } = await startFleet();
  const { url } = await start("server", apiRecording.config);
  expect(await playApiRecording({ url, publish })).toBe(requests);
});

test("so does a separate `tocsin api`", async () => {
  const { start, publish } = await startFleet();
  const { config } = apiRecording;
  const [{ url }] = await Promise.all([start("api", config), start("server", config, { args: ["--no-api"] })]);
  expect(await playApiRecording({ url, publish })).toBe(requests);
});

test("tcp handlers get what Sensu Core sent them", async () => {
  const fleet = await startFleet();
  const names = Object.keys(events.handlers);
  const receivers = {};
  const handlers = {};
  for (const name of names) {
    receivers[name] = await startTcpReceiver();
    onTestFinished(receivers[name].stop);
    handlers[name] = {
      type: "tcp",
      socket: { host: "127.0.0.1", port: receivers[name].port },
      ...events.handlers[name],
    };
  }
  const { api } = await fleet.start("server", { filters: events.filters, handlers });

  await Promise.all(events.cases.map(({ client }, number) => fleet.keepalive({ name: `case-${number}`, ...client })));
  await until(async () => (await api("GET /clients")).body.length === events.cases.length);
  await Promise.all(
    events.cases.flatMap(({ check, statuses }, number) =>
      statuses.map((status, index) =>
        fleet.result(`case-${number}`, { name: "recorded", handlers: names, ...check, status, output: String(index) }),
      ),
    ),
  );
  const expected = events.cases.map((one) => one.expect);
  const total = expected.flatMap(Object.values).flat().length;
  await until(() => names.flatMap((name) => receivers[name].messages).length >= total, 40_000).catch(() => {});
  await until(async () => (await api("GET /deliveries")).body.length === 0);

  const actual = expected.map(() => Object.fromEntries(names.map((name) => [name, []])));
  for (const name of names) {
    for (const { client, check, action, occurrences, occurrences_watermark: watermark } of receivers[name].events()) {
      const line = `${check.output}: ${action} ${check.status} ${occurrences} ${watermark} ${check.total_state_change}`;
      actual[client.name.slice("case-".length)][name].push(line);
    }
  }
  expect(actual).toEqual(expected);
});
