import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { eventOf, notificationOf, resolutionOf } from "../support/events.ts";
import { manualClock } from "../support/manual-clock.ts";
import { startPagerDuty } from "../support/pagerduty.ts";
import { during, handlerOf, LINK, load, serverCertificate } from "./harness.ts";

async function setUp(keys = {}, raw = {}, options = {}) {
  const clock = manualClock();
  const service = await during(startPagerDuty({ now: clock.now, ...options }));
  const definition = { type: "pagerduty", url: service.url, routing_key: "default-key", ...keys };
  return { service, definition, ...handlerOf(definition, raw, { clock }) };
}

const withPlugin = (pagerduty, keys = {}) => setUp({ routing_key: undefined, ...keys }, { pagerduty });

test("one incident is triggered, acknowledged and resolved", async () => {
  const { send, service } = await setUp();
  const event = eventOf({ check: { notification: "Disk is full", event_description: "Clear /var/log" } });
  await send(notificationOf(event));
  expect(service.events[0]).toMatchObject({
    routing_key: "default-key",
    dedup_key: "web-1/disk",
    payload: {
      summary: "web-1/disk: Disk is full",
      source: "web-1",
      severity: "critical",
      custom_details: { event_description: "Clear /var/log", output: "DISK CRITICAL - / is 97% full" },
    },
    links: [{ href: LINK }],
  });
  await send(notificationOf(event, { kind: "acknowledge" }));
  expect(service.incidents).toMatchObject([{ status: "acknowledged" }]);
  await send(notificationOf(resolutionOf(event)));
  expect(service.incidents).toMatchObject([{ status: "resolved" }]);
});

test("500 with HTML, then 429, then 202 makes one incident, later resolved", async () => {
  const { send, service } = await setUp();
  const event = eventOf();
  service.script({ status: 500, body: "<html>down</html>" }, 429);
  const outcomes = [];
  for (let n = 0; n < 3; n++) outcomes.push(await send(notificationOf(event)));
  expect(outcomes).toMatchObject([
    { result: "retry", detail: expect.stringContaining("HTTP 500") },
    { result: "retry", pauseMs: 2000 },
    { result: "sent" },
  ]);
  await send(notificationOf(resolutionOf(event)));
  expect(service.incidents).toMatchObject([{ status: "resolved" }]);
  expect(service.requests).toHaveLength(4);
});

test("pdjs sets no timer, to time out or to retry", async () => {
  const { alert, service } = await setUp();
  await alert();
  const timers = vi.spyOn(globalThis, "setTimeout");
  onTestFinished(() => timers.mockRestore());
  service.script(429, 500);
  for (let n = 0; n < 3; n++) await alert();
  expect(timers.mock.calls.filter(([, delayMs]) => delayMs >= 20_000)).toEqual([]);
});

test("a 400 fails with PagerDuty's reasons", async () => {
  const { alert } = await setUp({}, {}, { keys: ["another"] });
  expect(await alert()).toEqual({ result: "failed", detail: expect.stringContaining("'routing_key' is missing") });
});

test.each(["/relay", "/relay/", "/relay/v2/enqueue"])("a relay at %s is reached", async (path) => {
  const service = await during(startPagerDuty());
  await handlerOf({ type: "pagerduty", routing_key: "key", url: service.url + path }).alert();
  expect(service.accepted).toMatchObject([{ url: "/relay/v2/enqueue" }]);
});

test("HTTPS is verified", async () => {
  const { tls, ca_file } = serverCertificate();
  const { alert, definition } = await setUp({}, {}, { tls });
  expect(await alert()).toEqual({ result: "retry", detail: expect.stringContaining("certificate") });
  expect(await handlerOf({ ...definition, tls: { ca_file } }).alert()).toMatchObject({ result: "sent" });
});

test("a key that cannot be read is named, and tried again", async () => {
  const { alert, service } = await setUp({ routing_key: { env: "TOCSIN_TEST_PD_KEY" } });
  expect(await alert()).toEqual({ result: "retry", detail: expect.stringContaining("TOCSIN_TEST_PD_KEY is not set") });
  vi.stubEnv("TOCSIN_TEST_PD_KEY", "from-env");
  onTestFinished(() => void vi.unstubAllEnvs());
  await alert();
  expect(service.incidents).toMatchObject([{ routing_key: "from-env" }]);
});

describe("limits", () => {
  test("any output, description and attributes of any length still page", async () => {
    const { alert } = await setUp({ rate_limit: 1000 }, {}, { rateLimit: 1000 });
    const unit = fc.constantFrom("x", " ", "\n", '"', "\0", "🔥", "\ud83d");
    const text = fc.tuple(unit, fc.constantFrom(0, 1023, 2000, 1_000_000)).map(([piece, times]) => piece.repeat(times));
    const pages = fc.asyncProperty(text, text, text, async (output, note, blob) => {
      const outcome = await alert({ check: { output, notification: note, event_description: note }, client: { blob } });
      expect(outcome).toMatchObject({ result: "sent" });
    });
    await fc.assert(pages, { seed: 1, numRuns: 20 });
  });

  test("long names keep their incidents apart, and resolve them", async () => {
    const { send, service } = await setUp();
    const client = { name: "h".repeat(255) };
    const events = ["a", "b"].map((name) => eventOf({ client, check: { name } }));
    for (const event of [...events, resolutionOf(events[0])]) await send(notificationOf(event));
    expect(service.incidents).toMatchObject([{ status: "resolved" }, { status: "triggered" }]);
  });

  test("a test does not join a real incident", async () => {
    const { send, alert, service } = await setUp();
    await alert();
    await send(notificationOf(eventOf(), { test: true }));
    expect(service.incidents).toHaveLength(2);
  });
});

describe("the rate limit", () => {
  test("120 events go in a minute, and the next is told how long to wait", async () => {
    const { alert, service, clock } = await setUp();
    await alert();
    await clock.advance(20_000);
    for (let n = 1; n < 120; n++) await alert();
    expect(await alert()).toMatchObject({ result: "retry", pauseMs: 40_000 });
    await clock.advance(40_000);
    expect(await alert()).toMatchObject({ result: "sent" });
    expect([service.requests.length, service.events.length]).toEqual([121, 121]);
  });

  test("is for each key, is not spent by an outage, and survives the clock stepping back", async () => {
    const { alert, service, clock } = await withPlugin({ api_key: "a", db: { api_key: "b" } }, { rate_limit: "1" });
    service.script("drop", 503);
    const results = [];
    for (const check of [{}, {}, {}, { pager_team: "db" }, {}]) results.push((await alert({ check })).result);
    expect(results).toEqual(["retry", "retry", "sent", "sent", "retry"]);
    clock.step(-3_600_000);
    expect(await alert()).toMatchObject({ result: "sent" });
  });

  test("the pause doubles while 429s keep coming, up to a minute", async () => {
    const { alert, service, clock } = await setUp();
    service.script(...Array(7).fill(429), 202, 429);
    const pauses = [];
    for (let n = 0; n < 9; n++) {
      const { pauseMs = 0 } = await alert();
      pauses.push(pauseMs / 1000);
      await clock.advance(pauseMs);
    }
    expect(pauses).toEqual([2, 4, 8, 16, 32, 60, 60, 0, 2]);
  });
});

describe("the Ruby plugin's settings", () => {
  const teams = { api_key: "default-key", db: { api_key: "db-key" }, web: { api_key: "web-key" } };

  test.each([
    [{}, "default-key"],
    [{ client: { pager_team: "web" } }, "web-key"],
    [{ client: { pager_team: "web" }, check: { pager_team: "db" } }, "db-key"],
  ])("%j pages %s", async (fields, routing_key) => {
    const { alert, service } = await withPlugin(teams);
    await alert(fields);
    expect(service.incidents).toMatchObject([{ routing_key }]);
  });

  test.each(["nobody", "__proto__", "api_key"])("the unknown team %s pages the default key and warns", async (team) => {
    const { alert, service, log } = await withPlugin(teams);
    await alert({ check: { pager_team: team } });
    expect(service.incidents).toMatchObject([{ routing_key: "default-key" }]);
    expect(log.lines).toMatchObject([{ level: "warn", pager_team: team }]);
  });

  test("with no default key, an event of no team fails", async () => {
    const { alert } = await withPlugin({ db: teams.db });
    expect(await alert()).toEqual({ result: "failed", detail: expect.stringContaining("no default key") });
  });

  test("every team that was paged gets the resolve, whatever the last result says", async () => {
    const { send, service } = await withPlugin(teams);
    const { id } = eventOf();
    for (const pager_team of ["db", "web"]) await send(notificationOf(eventOf({ id, check: { pager_team } })));
    await send(notificationOf(resolutionOf(eventOf({ id }))));
    expect(service.incidents).toMatchObject([{ status: "resolved" }, { status: "resolved" }]);
    expect(service.events).toHaveLength(4);
  });

  test("a reload that changes the keys does not strand an open incident", async () => {
    const { send, service, definition } = await withPlugin(teams);
    const event = eventOf();
    await send(notificationOf(event));
    const reloaded = handlerOf(definition, { pagerduty: { api_key: "new-key", incident_key_prefix: "new:" } });
    await reloaded.send(notificationOf(resolutionOf(event)));
    expect(service.incidents).toMatchObject([{ status: "resolved" }]);
  });

  test("prefixes and dedup rules make the same keys as Ruby", async () => {
    const dedup_rules = { "\\A(.*)/service_(\\d+)\\z": "\\1/service$1", "-(?<n>\\d)/": "\\k<n>0/" };
    const plugin = { ...teams, incident_key_prefix: "dc1:", description_prefix: "[dc1]", dedup_rules };
    const { alert, service } = await withPlugin({ ...plugin, dynamic_description_prefix_key: "rack" });
    await alert({ check: { name: "service_1", output: "down" } });
    await alert({ check: { name: "service_22", output: "down" }, client: { rack: "r7" } });
    expect(service.incidents).toMatchObject([{ dedup_key: "dc1:web10/service$1" }]);
    expect(service.events.map(({ payload }) => payload.summary)).toEqual([
      "[dc1] web-1/service_1: down",
      "(r7) web-1/service_22: down",
    ]);
  });

  test("contexts become links and images, without those that PagerDuty would refuse", async () => {
    const { alert, service } = await withPlugin(teams);
    const pagerduty_contexts = [
      { type: "link", href: "https://wiki.example.com", text: "Runbook" },
      { type: "link" },
      { type: "image", src: "https://graphs.example.com/a.png" },
      { type: "image", src: "http://graphs.example.com/b.png" },
    ];
    await alert({ check: { pagerduty_contexts } });
    expect(service.events[0]).toMatchObject({
      links: [{ href: LINK }, { text: "Runbook" }],
      images: [{ src: "https://graphs.example.com/a.png" }],
    });
  });

  test("json_config names another block, and a template the summary", async () => {
    const keys = {
      routing_key: undefined,
      json_config: "night",
      templates: { subject: "{{check.name}} {{severity}}" },
    };
    const { alert, service } = await setUp(keys, { pagerduty: teams, night: { api_key: "night-key" } });
    await alert();
    expect(service.events).toMatchObject([{ routing_key: "night-key", payload: { summary: "disk critical" } }]);
  });
});

test.each([
  [{}, {}, /routing_key.*pagerduty\.api_key/],
  [{ routing_key: "k", url: "events.eu.pagerduty.com" }, {}, /url.*https:\/\//],
  [{ routing_key: "k" }, { pagerduty: { dedup_rules: { "(": "" } } }, /pagerduty\.dedup_rules/],
  [{ routing_key: "k" }, { pagerduty: { dedup_rules: { "[[:digit:]]": "" } } }, /POSIX/],
])("%j with %j does not load", (keys, raw, message) => {
  expect(() => load({ type: "pagerduty", ...keys }, raw)).toThrow(message);
});
