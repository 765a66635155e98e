import { join } from "node:path";
import { afterEach, expect, onTestFinished, test } from "vitest";
import { killAll, startTocsin, writeFiles } from "../support/processes.ts";
import { sharedBroker } from "../support/rabbitmq.ts";
import { startHttpReceiver } from "../support/receivers.ts";
import { startRedis } from "../support/redis.ts";
import { startSmtp } from "../support/smtp.ts";
import { until } from "../support/until.ts";

afterEach(killAll);

async function started(...starting) {
  const services = await Promise.all(starting);
  onTestFinished(() => Promise.all(services.map((service) => (service.close ?? service.stop)?.())));
  return services;
}

test("one correlation id follows a request through a real client to each attempt at delivery", async () => {
  const [broker, redis, hook] = await started(sharedBroker(), startRedis(), startHttpReceiver());
  const checks = { disk: { command: "echo full; exit 2", publish: false, subscribers: ["web"], handlers: ["hook"] } };
  const handlers = { hook: { type: "webhook", url: hook.url } };
  const server = await startTocsin(
    "server",
    { rabbitmq: broker.url, redis: redis.url, checks, handlers },
    { args: ["-v"] },
  );
  const client = await startTocsin(
    "client",
    { rabbitmq: broker.url, client: { name: "web-1", subscriptions: ["web"] } },
    { args: ["-v"] },
  );
  await until(async () => (await server.api("GET /clients/web-1")).status === 200);

  hook.script(503);
  const correlation_id = "trace-1234";
  const answer = await server.api("POST /request", { check: "disk" }, { "X-Correlation-ID": correlation_id });
  expect(answer.headers.get("x-correlation-id")).toBe(correlation_id);
  const sent = await server.logged("delivery sent", {
    correlation_id,
    client: "web-1",
    check: "disk",
    handler: "hook",
    attempts: 2,
  });
  expect(hook.requests.map(({ headers }) => headers["x-correlation-id"])).toEqual([correlation_id, correlation_id]);

  const traced = (tocsin) => tocsin.logs().filter((line) => line.correlation_id === correlation_id);
  expect(traced(server).map(({ message }) => message)).toEqual(
    expect.arrayContaining(["check requested", "event opened", "delivery will be retried", "delivery sent"]),
  );
  expect(traced(server)).toContainEqual(expect.objectContaining({ requested_uri: "/request", status_code: 202 }));
  expect(traced(client)).toContainEqual(expect.objectContaining({ check: "disk", status: 2 }));
  await server.logged("event opened", { event_id: sent.event_id });

  await server.api("POST /request", { check: "disk" });
  await until(async () => (await server.api("GET /events/web-1/disk")).body.occurrences === 2);
  const runs = client.logs().filter(({ status }) => status === 2);
  expect([...new Set(runs.map((line) => line.correlation_id))]).toEqual([correlation_id, expect.any(String)]);

  const types = new Map();
  for (const line of [...server.logs(), ...client.logs()]) {
    for (const [field, value] of Object.entries(line))
      types.set(field, new Set([...(types.get(field) ?? []), typeof value]));
  }
  expect([...types].filter(([, seen]) => seen.size > 1)).toEqual([]);
});

test("secrets planted in every setting reach no log, API answer or delivery error", async () => {
  const planted: string[] = [];
  const secret = (name: string) => planted[planted.push(`planted-${name}-5ecret`) - 1];
  const redisPassword = secret("redis");
  const [broker, redis, smtp, http] = await started(
    sharedBroker(),
    startRedis({ password: redisPassword }),
    startSmtp({ login: { user: "mailer", password: "another" } }),
    // A careless receiver, which quotes all that it was sent.
    startHttpReceiver({
      respond: ({ url, headers, body }) => ({
        status: 400,
        body: `${url} ${headers.authorization} ${headers["x-key"]} ${body.slice(0, 200)}`,
      }),
    }),
  );
  const login = await broker.addUser({});
  planted.push(login.settings.password);
  const secretFile = join(writeFiles({ token: `${secret("file")}\n` }), "token");
  const mail = { type: "mail", from: "a@example.com", to: "b@example.com" };
  const handlers = {
    mail: { ...mail, smtp: { host: "127.0.0.1", port: smtp.port, user: "mailer", password: secret("smtp") } },
    mailer: { type: "mail" },
    pd: { type: "pagerduty", routing_key: { env: "PD_KEY" }, url: http.url },
    pagerduty: { type: "pagerduty", url: http.url },
    slack: { type: "slack", url: `${http.url}/services/${secret("slack")}` },
    hook: {
      type: "webhook",
      url: `${http.url}/?key=${secret("query")}`,
      secret: secret("hmac"),
      headers: { "X-Key": { file: secretFile } },
    },
    pipe: { type: "pipe", command: "cat; exit 1" },
    debug: { type: "debug" },
  };
  const influx = { type: "influxdb", url: http.url, org: "o", bucket: "b", token: secret("influx") };
  const api = { user: "admin", password: secret("api"), users: { bot: { role: "viewer", token: secret("token") } } };
  const server = await startTocsin(
    "server",
    {
      rabbitmq: login.url,
      redis: redis.url,
      api,
      handlers: { ...handlers, influx },
      mailer: {
        mail_from: "a@example.com",
        mail_to: "b@example.com",
        smtp_address: "127.0.0.1",
        smtp_port: smtp.port,
        smtp_username: "mailer",
        smtp_password: secret("plugin"),
      },
      pagerduty: { api_key: secret("pd-default"), team: { api_key: secret("pd-team") } },
      tocsin: { delivery: { retry_for: 1 }, heartbeat: { url: `${http.url}/ping/${secret("heartbeat")}` } },
      checks: {
        db: {
          command: "test -n :::db.password::: && echo 'down|up=0'; exit 2",
          interval: 1,
          subscribers: ["db"],
          handlers: Object.keys(handlers),
          output_metric_format: "nagios_perfdata",
          output_metric_handlers: ["influx"],
        },
      },
    },
    { args: ["-v"], env: { PD_KEY: secret("env") } },
  );
  const host = {
    name: "db-1",
    subscriptions: ["db"],
    signature: secret("signature"),
    db: { password: secret("attribute") },
    http_socket: { user: "u", password: secret("socket") },
  };
  const client = await startTocsin("client", { rabbitmq: login.settings, client: host }, { args: ["-v"] });

  for (const handler of [...Object.keys(handlers).filter((name) => name !== "debug"), "influx", "tocsin:heartbeat"]) {
    await until(
      () =>
        server
          .logs()
          .some((line) => line.handler === handler && /^delivery (failed|will be retried)/.test(line.message)),
      40_000,
    );
  }
  const paths = [
    "settings",
    "info",
    "clients",
    "events",
    "results",
    "checks",
    "deliveries",
    "history?include=timeline",
    "metrics",
    `nowhere?password=${api.password}`,
  ];
  const answers = await Promise.all(paths.map(async (path) => JSON.stringify((await server.api(`GET /${path}`)).body)));
  await server.api("GET /events", undefined, { authorization: `Bearer ${api.users.bot.token}` });
  await Promise.all([client.stop(), server.stop()]);

  const seen = [server.stdout, server.stderr, client.stdout, client.stderr, ...answers.slice(0, -1)]
    .join("\n")
    .split("\n");
  for (const value of planted)
    expect(seen.filter((line) => line.includes(value)).map((line) => `${value} in ${line.slice(0, 600)}`)).toEqual([]);
});
