import { describe, expect, test } from "vitest";
import { wordsOf } from "../../../handlers/alert/wording.ts";
import { clientNameOf, statusOf } from "../../../server/rules/alerts/results.ts";
import { settingsFrom } from "../../support/settings.ts";
import { pagerDuty } from "../routing/support.ts";
import { DISK, startAlertScene } from "./support.ts";

const settingsWith = (alerts = {}) => settingsFrom({ tocsin: { alerts } }).tocsin.alerts;

test.each([
  ["db-1:9100", "db-1"],
  ["DB-1.example.com", "DB-1.example.com"],
  ["10.0.0.5:9100", "10.0.0.5"],
  ["[2001:db8::1]:9100", "2001_db8_1"],
  ["2001:db8::1", "2001_db8_1"],
  ["https://probe:secret@shop.example.com:8443/health?a=b", "shop.example.com"],
  ["shop.example.com/health", "shop.example.com"],
  ["rack 4 switch", "rack_4_switch"],
  [":9100", "prometheus"],
  ["..", "prometheus"],
  ["数据库", "prometheus"],
])("the instance %s is the client %s", (instance, client) => {
  expect(clientNameOf({ instance }, settingsWith())).toBe(client);
});

test("a host that is too long is cut to a name", () => {
  expect(clientNameOf({ instance: "x".repeat(300) }, settingsWith())).toBe("x".repeat(255));
});

test("the client's label and its fallback can be chosen", () => {
  const settings = settingsWith({ client_label: ["node", "instance"], default_client: "cluster" });
  const labelSets = [{ node: "n1", instance: "a:1" }, { instance: "a:1" }, { job: "x" }];
  expect(labelSets.map((labels) => clientNameOf(labels, settings))).toEqual(["n1", "a", "cluster"]);
});

test("a severity that is missing or unknown is critical", () => {
  const settings = settingsWith({ severities: { Ticket: "warning", info: "unknown" } });
  const severities = ["critical", "Warning", "none", "ticket", "info", "P1", "constructor", undefined];
  expect(severities.map((severity) => statusOf({ severity }, settings))).toEqual([2, 1, 1, 1, 3, 2, 2, 2]);
});

describe("the event", () => {
  test("keeps its labels whole, and distinct label sets apart", async () => {
    const scene = await startAlertScene();
    const labels = '{"alertname": "High CPU ☃", "__proto__": "x", "service.name": "é", "__alert_rule_uid__": "7"';
    await scene.post(`[{"labels": ${labels}}, "UpdatedAt": "", "Timeout": false}, {"labels": ${labels}, "empty": ""},
      "annotations": {"summary": "newest"}}, {"labels": ${labels}, "cpu": "1"}}, {"labels": {"a": "b"}}]`);
    expect(await scene.open()).toEqual(["prometheus/High_CPU_", "prometheus/High_CPU_", "prometheus/alert"]);
    const { check } = scene.received("default").find(({ check }) => check.notification === "newest");
    expect(Object.entries(check.labels)).toEqual(Object.entries(JSON.parse(`${labels}}`)));
    expect(check).toMatchObject({ alert: { name: "High CPU ☃" }, output: 'newest\nservice.name="é"' });
  });

  test("reaches people with its readable name, its words and only safe links", async () => {
    const service = await pagerDuty();
    const scene = await startAlertScene({
      handlers: { pd: service.handler(), hook: {} },
      tocsin: { alerts: { handlers: ["pd", "hook"] } },
    });
    const annotations = { summary: "/var is full", description: "Free it", runbook_url: "https://wiki.example.com/d" };
    await scene.post([
      { labels: { ...DISK, token: "hush-hush" }, annotations, generatorURL: "http://prom.example.com/g" },
    ]);
    await scene.post([
      { labels: DISK, annotations: { runbook_url: "javascript:1" }, generatorURL: "data:text/html,x" },
    ]);

    const [full, unsafe] = service.events;
    expect(full.payload).toMatchObject({ summary: "db-1/DiskFull: /var is full", component: "DiskFull" });
    expect(full.payload.custom_details.event_description).toBe("Free it");
    expect(full.links.slice(-2)).toEqual([
      { text: "Runbook", href: annotations.runbook_url },
      { text: "Source", href: "http://prom.example.com/g" },
    ]);
    expect(JSON.stringify(unsafe)).not.toMatch(/javascript:|data:/);
    expect(unsafe.dedup_key).not.toBe(full.dedup_key);
    const events = scene.received("hook");
    expect(JSON.stringify([full, events, await scene.get("/api/v2/alerts")])).not.toContain("hush-hush");
    expect(wordsOf({ kind: "alert", events }, scene.context.definitions.settings).title).toBe(
      "DiskFull on db-1 (2 alerts)",
    );
  });

  test("is filtered and grouped by its labels", async () => {
    const scene = await startAlertScene({
      handlers: { default: { filters: ["db"], group: { by: ["check.labels.service.name"], wait: 30 } } },
      filters: { db: { attributes: { check: { labels: { team: "db" } } } } },
    });
    const alert = (instance, team, service) => ({ labels: { ...DISK, instance, team, "service.name": service } });
    await scene.post([alert("a", "db", "x"), alert("b", "db", "x"), alert("c", "db", "y"), alert("d", "web", "x")]);
    await scene.wait(31);
    const groups = scene.received("default").map(({ events }) =>
      events
        .map(({ client }) => client.name)
        .sort()
        .join(),
    );
    expect(groups.sort()).toEqual(["a,b", "c"]);
  });
});

describe("a host that has a client", () => {
  test("keeps its client and signature, and shares its keepalive as a cause", async () => {
    const scene = await startAlertScene();
    const client = { name: "db-1", subscriptions: ["db"], signature: "s3", team: "data" };
    await scene.site.keepalive(client);
    const before = await scene.get("/clients/db-1");
    await scene.post([{ labels: DISK }]);
    await scene.post([{ labels: DISK, endsAt: scene.in(0) }]);
    expect(scene.received("default")).toMatchObject(Array(2).fill({ client: { team: "data" } }));
    expect(await scene.get("/clients/db-1")).toEqual(before);

    await scene.pass(130);
    scene.heard("default");
    await scene.post([{ labels: DISK }]);
    expect(await scene.get("/api/v2/alerts")).toMatchObject([{ status: { inhibitedBy: ["db-1/keepalive"] } }]);
    expect(scene.heard("default")).toEqual([]);
    await scene.site.keepalive(client);
    await scene.sweep();
    await scene.wait(6);
    expect(scene.heard("default")).toEqual(["resolve 0", "create 2"]);
  });

  test("that was invalidated stays so, and its alerts are still told", async () => {
    const scene = await startAlertScene();
    await scene.site.keepalive({ name: "db-1" });
    await scene.call("DELETE /clients/db-1?invalidate=true");
    await scene.post([{ labels: DISK }]);
    await scene.site.keepalive({ name: "db-1" });
    expect(await scene.open()).toEqual(["prometheus/DiskFull"]);
    expect(scene.heard("default")).toEqual(["create 2"]);
    expect((await scene.call("GET /clients/db-1")).status).toBe(404);
  });

  test("has checks and alerts that depend on an alert by its name", async () => {
    const scene = await startAlertScene({ tocsin: { alerts: { dependencies: ["NodeDown"] } } });
    const down = { ...DISK, alertname: "NodeDown" };
    await scene.post([{ labels: DISK }, { labels: down }, { labels: { ...DISK, instance: "db-2" } }]);
    await scene.report("web-1/shop", [2], { dependencies: ["db-1/NodeDown"] });
    const told = () =>
      scene
        .received("default")
        .map(({ client, check }) => `${client.name}/${check.alert?.name ?? check.name}`)
        .sort();
    expect(told()).toEqual(["db-1/NodeDown", "db-2/DiskFull"]);
    scene.heard("default");
    await scene.post([{ labels: down, endsAt: scene.in(0) }]);
    await scene.wait(6);
    expect(told()).toEqual(["db-1/DiskFull", "db-1/NodeDown", "web-1/shop"]);
  });
});

describe("bad input", () => {
  test("gets a 400 that names the alert and the reason, and the good alerts are taken", async () => {
    const scene = await startAlertScene();
    const many = Object.fromEntries(Array.from({ length: 129 }, (_, at) => [`l${at}`, "v"]));
    const faults = [
      [{ labels: {} }, "labels must hold at least one label"],
      [{ labels: { a: "" } }, "labels must hold at least one label"],
      [{ annotations: {} }, "labels is required"],
      [{ labels: { a: 1 } }, "labels must be an object whose values are strings"],
      [{ labels: many }, "labels must be at most 128"],
      [{ labels: { alertname: "Big", a: "é".repeat(20_000) } }, "(Big): labels must come to at most 32768 bytes"],
      [{ labels: DISK, endsAt: "tomorrow" }, "endsAt must be an RFC 3339 time"],
      [{ labels: DISK, startsAt: scene.in(9), endsAt: scene.in(8) }, "endsAt must not be before startsAt"],
      [null, "must be an object"],
    ];
    for (const [at, [bad, reason]] of faults.entries()) {
      const { status, body } = await scene.post([bad, { labels: { good: String(at) } }]);
      expect([status, body.slice(0, 7)]).toEqual([400, "alert 1"]);
      expect(body).toContain(reason);
    }
    expect(await scene.open()).toHaveLength(faults.length);
    expect(await scene.post({ labels: DISK })).toMatchObject({
      status: 400,
      body: "the body must be a list of alerts",
    });
    expect(await scene.post("[{")).toMatchObject({ status: 400, body: expect.stringContaining("not JSON") });
    expect((await scene.post([])).status).toBe(200);
  });

  test("is not an annotation that is too long, which is cut", async () => {
    const scene = await startAlertScene();
    const extra = Object.fromEntries(Array.from({ length: 40 }, (_, at) => [`a${at}`, "v"]));
    await scene.post([{ labels: DISK, annotations: { ...extra, description: "x".repeat(1e6) } }]);
    const [{ annotations }] = await scene.get("/api/v2/alerts");
    expect([Object.keys(annotations).length, annotations.description.length]).toEqual([32, 10_000]);
  });

  test("is not a batch of large alerts, which is applied in parts", async () => {
    const scene = await startAlertScene({ tocsin: { alerts: { handlers: [] } } });
    await scene.post(Array.from({ length: 40 }, (_, at) => ({ labels: { at: String(at), text: "x".repeat(30_000) } })));
    expect(await scene.get("/events?fields=id")).toHaveLength(40);
  });

  test("past max_open refuses only new alerts, and tells someone so", async () => {
    const scene = await startAlertScene({ tocsin: { alerts: { max_open: 2 } } });
    const [a, b, c] = ["A", "B", "C"].map((alertname) => ({ labels: { alertname } }));
    expect(await scene.post([a, b, c])).toMatchObject({ status: 429, body: expect.stringContaining("max_open is 2") });
    expect(await scene.open()).toEqual(["prometheus/A", "prometheus/B", "prometheus/TooManyAlerts"]);
    expect(scene.heard("default")).toHaveLength(3);
    expect((await scene.post([a, { ...b, endsAt: scene.in(0) }])).status).toBe(200);
    expect((await scene.post([c])).status).toBe(200);
  });
});
