import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { nagiosPlugin } from "../support/binaries.ts";
import { startPagerDuty } from "../support/pagerduty.ts";
import { freePort } from "../support/ports.ts";
import { apiAt, killAll, runTocsin, spawnTocsin, startTocsin, writeFiles } from "../support/processes.ts";
import { sharedBroker } from "../support/rabbitmq.ts";
import { startRedis } from "../support/redis.ts";
import { startSmtp } from "../support/smtp.ts";
import { temporaryDirectory } from "../support/temporary.ts";
import { until } from "../support/until.ts";

afterAll(killAll);

const DESCRIPTION = "Free some space. See https://wiki.example.com/disk";
const SHUTDOWN = { user: "shutdown", password: "only-deregisters" };
const timeOfDay = (ms: number) => `${new Date(ms).toISOString().slice(11, 19)} UTC`;

test("a host registers, fails, pages, recovers, waits out a window and deregisters", { timeout: 180_000 }, async () => {
  const [broker, redis, smtp, pagerduty] = await Promise.all([
    sharedBroker(),
    startRedis(),
    startSmtp(),
    startPagerDuty(),
  ]);
  const statusFile = join(temporaryDirectory(), "status");
  const setStatus = (status: number) => writeFileSync(statusFile, String(status));
  setStatus(0);

  const configuration = (subdue?: object) => ({
    rabbitmq: broker.url,
    redis: redis.url,
    api: {
      user: "admin",
      password: "open-sesame",
      users: { shutdown: { password: SHUTDOWN.password, role: "deregister" } },
    },
    checks: {
      disk: {
        command: `${nagiosPlugin("check_dummy")} "$(grep . ${statusFile} || echo 0)" "/var on :::name::: is :::fill|full:::"`,
        interval: 1,
        subscribers: ["storage"],
        handlers: ["mailer", "pagerduty"],
        occurrences: 4,
        low_flap_threshold: 20,
        high_flap_threshold: 60,
        notification: "The disk is filling up",
        event_description: DESCRIPTION,
      },
    },
    handlers: {
      mailer: {
        type: "mail",
        from: "alerts@example.com",
        to: ["ops@example.com"],
        smtp: { host: "127.0.0.1", port: smtp.port },
      },
      pagerduty: { type: "pagerduty", routing_key: "routing-key", url: pagerduty.url, subdue },
      keepalive: { type: "set", handlers: ["mailer", "pagerduty"] },
    },
  });
  const server = await startTocsin("server", configuration());
  const { api } = server;
  const occurrences = async () => (await api("GET /events/web-1/disk")).body.occurrences ?? 0;
  const idle = () => until(async () => (await api("GET /deliveries")).body.length === 0);

  // 1. Two files merge, and the client registers itself.
  const host = writeFiles({
    "base.json": {
      rabbitmq: broker.url,
      api: { host: "127.0.0.1", port: server.port },
      tocsin: { keepalive_interval: 1 },
      client: { name: "web-1", address: "127.0.0.1", subscriptions: ["base"], socket: { port: await freePort() } },
    },
    "storage.json": {
      client: {
        subscriptions: ["storage"],
        http_socket: { port: await freePort() },
        keepalive: { thresholds: { warning: 12, critical: 13 } },
      },
    },
  });
  const client = await spawnTocsin(["client", "-d", host]);
  const registered = await until(async () => (await api("GET /clients")).body[0]);
  expect(registered).toMatchObject({ name: "web-1", subscriptions: ["base", "storage", "client:web-1"] });

  // 2. The server asks, and the plugin answers.
  await until(async () => (await api("GET /results/web-1/disk")).body.check?.output === "OK: /var on web-1 is full\n");

  // 3. The fourth failure tells both handlers, the fifth nobody, and recovery both again.
  setStatus(2);
  await until(async () => (await occurrences()) >= 6);
  await idle();
  const link = `${server.url}/ui/#/events/web-1/disk`;
  expect(smtp.mails).toHaveLength(1);
  expect(smtp.mails[0].subject).toBe("ALERT - web-1/disk: The disk is filling up");
  expect(pagerduty.events).toMatchObject([
    { event_action: "trigger", dedup_key: "web-1/disk", payload: { custom_details: { occurrences: 4 } } },
  ]);
  for (const part of [DESCRIPTION, "CRITICAL: /var on web-1 is full", link]) {
    expect(smtp.mails[0].text).toContain(part);
    expect(JSON.stringify(pagerduty.events[0])).toContain(part);
  }
  setStatus(0);
  await until(() => smtp.mails.length === 2 && pagerduty.open().length === 0);
  expect(smtp.mails[1]).toMatchObject({
    subject: expect.stringMatching(/^RESOLVED/),
    inReplyTo: smtp.mails[0].messageId,
  });

  // 4. A window on PagerDuty alone lets the mail go, and the page waits for its end.
  const end = Math.ceil(Date.now() / 1000) * 1000 + 20_000;
  server.configure(configuration({ days: { all: [{ begin: timeOfDay(end - 3_600_000), end: timeOfDay(end) }] } }));
  expect((await api("POST /reload")).status).toBe(200);
  setStatus(2);
  await until(() => smtp.mails.length === 3);
  await server.logged("notification held", { handler: "pagerduty", stage: "window" });
  await until(() => pagerduty.open().length === 1, 40_000);
  expect(pagerduty.accepted.at(-1).at).toBeGreaterThanOrEqual(end);

  // 5. A credential that can do nothing else deregisters the host, whose incidents close.
  const asHost = apiAt(server.url, SHUTDOWN);
  const refused = await Promise.all(
    ["GET /clients", "GET /clients/web-1", "DELETE /events/web-1/disk"].map((request) => asHost(request)),
  );
  expect(refused.map(({ status }) => status)).toEqual([403, 403, 403]);
  expect((await apiAt(server.url)("DELETE /clients/web-1")).status).toBe(401);
  expect((await asHost("DELETE /clients/nobody")).status).toBe(202);
  expect(await client.stop()).toBe(0);
  const env = { TOCSIN_USER: SHUTDOWN.user, TOCSIN_PASSWORD: SHUTDOWN.password };
  expect(await runTocsin(["deregister", "-d", host], { env })).toMatchObject({ code: 0 });
  await until(() => smtp.mails.length === 4 && pagerduty.open().length === 0);

  // A host that falls silent later, with a longer threshold, shows that the first one's alert would have come by now.
  const witness = { name: "witness", keepalives: true, keepalive: { thresholds: { warning: 14 }, handlers: [] } };
  expect((await api("POST /clients", { address: "127.0.0.1", ...witness })).status).toBe(201);
  await until(async () => (await api("GET /events/witness/keepalive")).status === 200, 60_000);
  await idle();
  expect((await api("GET /clients")).body.map(({ name }) => name)).toEqual(["witness"]);
  expect([smtp.mails.length, pagerduty.incidents.length, pagerduty.rejected]).toEqual([4, 2, []]);
  expect(await server.stop()).toBe(0);
  await Promise.all([redis.close(), smtp.stop(), pagerduty.stop()]);
});
