import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freePort } from "../../support/ports.ts";
import { apiAt, spawnTocsin, writeFiles } from "../../support/processes.ts";
import { until } from "../../support/until.ts";
import { startFleet } from "./fleet.ts";

test("two clients take turns on a round-robin subscription, and run proxy requests", async () => {
  const fleet = await startFleet();
  const onPool = { subscribers: ["roundrobin:pool"], publish: false };
  const checks = {
    ping: { ...onPool, command: "echo :::address:::", proxy_requests: { client_attributes: { kind: "switch" } } },
  };
  for (const number of [1, 2, 3, 4]) checks[`turn-${number}`] = { ...onPool, command: "true" };
  const [{ api }] = await Promise.all([
    fleet.start("server", { checks }),
    ...["a", "b"].map((name) => fleet.start("client", { client: { name, subscriptions: ["roundrobin:pool"] } })),
  ]);
  const consumers = async () => (await fleet.broker.api("GET", `queues/${fleet.broker.vhost}`)).length;
  await until(async () => (await api("GET /clients")).body.length === 2 && (await consumers()) === 5);
  const results = async (prefix: string, count: number) =>
    until(async () => {
      const found = (await api("GET /results")).body.filter(({ check }) => check.name.startsWith(prefix));
      return found.length >= count && found;
    });

  for (const number of [1, 2, 3, 4]) await api("POST /request", { check: `turn-${number}` });
  expect((await results("turn-", 4)).map(({ client }) => client)).toEqual(["a", "a", "b", "b"]);

  await api("POST /clients", { name: "switch-1", address: "10.0.0.1", kind: "switch" });
  await api("POST /clients", { name: "switch-2", address: "10.0.0.2; echo more", kind: "switch" });
  await api("POST /clients", { name: "printer", address: "10.0.0.3" });
  await api("POST /request", { check: "ping" });
  const pings = await results("ping", 2);
  expect(pings.map(({ client, check }) => [client, check.output, check.command])).toEqual([
    ["switch-1", "10.0.0.1\n", "echo :::address:::"],
    ["switch-2", "10.0.0.2; echo more\n", "echo :::address:::"],
  ]);
  expect(pings.map(({ check }) => check.origin).sort()).toEqual(["a", "b"]);
});

test("a transport handler publishes on the broker, and a pipe handler finds its settings", async () => {
  const fleet = await startFleet();
  const relayed = await fleet.listen("relay", "fanout");
  // As Sensu's plugin library does it.
  const directory = writeFiles({
    "handler.cjs": `
      const { readFileSync, writeFileSync } = require("node:fs");
      const files = readFileSync(process.env.SENSU_LOADED_TEMPFILE, "utf8").split(":");
      const settings = Object.assign(...files.map((file) => JSON.parse(readFileSync(file, "utf8"))));
      const event = JSON.parse(readFileSync(0, "utf8"));
      writeFileSync(__dirname + "/handled", settings.chat.room + " " + event.check.name);`,
  });
  await fleet.start("server", {
    chat: { room: "operations" },
    handlers: {
      default: { type: "set", handlers: ["relay", "chat"] },
      relay: { type: "transport", pipe: { type: "fanout", name: "relay" } },
      chat: { type: "pipe", command: `"${process.execPath}" ${directory}/handler.cjs` },
    },
  });
  await fleet.result("web-1", { name: "disk", status: 2 });
  expect(await until(() => readFileSync(join(directory, "handled"), "utf8"))).toBe("operations disk");
  expect(await until(() => relayed[0])).toMatchObject({ action: "create", client: { name: "web-1" } });
});

test("Sensu's environment variables are a whole configuration", async () => {
  const { broker, redis } = await startFleet();
  const port = await freePort();
  const env = { RABBITMQ_URL: broker.url, REDIS_URL: redis.url, SENSU_API_PORT: String(port) };
  const identity = { SENSU_CLIENT_NAME: "web-1", SENSU_CLIENT_ADDRESS: "10.0.0.1", SENSU_CLIENT_SUBSCRIPTIONS: "a,b" };
  // No variable moves the client's sockets off their fixed ports.
  const noSockets = writeFiles({
    "sockets.json": { client: { socket: { enabled: false }, http_socket: { enabled: false } } },
  });
  await spawnTocsin(["server", "-d", writeFiles({})], { env });
  await spawnTocsin(["client", "-d", noSockets], { env: { ...env, ...identity } });

  const api = apiAt(`http://127.0.0.1:${port}`);
  const client = await until(async () => (await api("GET /clients")).body[0], 40_000);
  expect(client).toMatchObject({ name: "web-1", address: "10.0.0.1", subscriptions: ["a", "b", "client:web-1"] });
  expect(await redis.client.exists("tocsin:r:client/web-1")).toBe(1);
});
