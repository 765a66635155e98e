// The services and tools that the scenarios share. Tocsin is only ever seen from outside.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { get } from "node:http";
import { fileURLToPath } from "node:url";
import { type ChannelModel, type ConfirmChannel, connect } from "amqplib";
import { killAll, startTocsin } from "../test/support/processes.ts";
import { startRabbitmq } from "../test/support/rabbitmq.ts";
import { startHttpReceiver, startTcpReceiver } from "../test/support/receivers.ts";
import { startRedis } from "../test/support/redis.ts";
import { until } from "../test/support/until.ts";
import { CHECKS } from "./messages.ts";

export const CLI = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
export const QUEUES = { results: "tocsin.results", keepalives: "tocsin.keepalives" };
export const LONG = 900_000;
/** What RabbitMQ advises for many connections. */
const TUNING = ["backlog = 4096", "sndbuf = 32768", "recbuf = 32768"].map((line) => `tcp_listen_options.${line}`);

export async function openRig({ appendOnly, tunedBroker = false }) {
  const [broker, redis, webhook] = await Promise.all([
    startRabbitmq({ config: tunedBroker ? TUNING : [] }),
    startRedis({ config: appendOnly ? ["appendonly yes", "appendfsync everysec"] : [] }),
    startHttpReceiver(),
  ]);
  let onMarker = (_event: string) => {};
  const marker = await startTcpReceiver({ onMessage: (event) => onMarker(event) });
  let connection: ChannelModel | undefined;
  let channel: ConfirmChannel;
  let brokerPid: number;
  async function attach() {
    connection = await connect(broker.url, { noDelay: true });
    channel = await connection.createConfirmChannel();
    brokerPid = Number(await broker.ctl("eval", "list_to_integer(os:getpid())."));
    for (const name of Object.keys(QUEUES)) await channel.assertExchange(name, "direct", { durable: false });
  }
  const { heartbeat: _, ...rabbitmq } = broker.settings;

  /** What Tocsin and Sensu are both given. Simulated clients send few keepalives, so those must not alert. */
  const config = {
    rabbitmq,
    redis: { host: "127.0.0.1", port: redis.port },
    sensu: { keepalives: { thresholds: { warning: 86_400, critical: 86_400 } } },
    checks: Object.fromEntries(
      CHECKS.map((name) => [
        name,
        {
          command: `check_${name} -w 80 -c 90`,
          interval: 60,
          publish: false,
          subscribers: ["base"],
          handlers: ["marker"],
        },
      ]),
    ),
    handlers: { marker: { type: "tcp", socket: { host: "127.0.0.1", port: marker.port } } },
  };

  return {
    broker,
    get brokerPid() {
      return brokerPid;
    },
    redis,
    webhook,
    get channel() {
      return channel;
    },
    config,
    /** Calls back with each event that reaches the `marker` handler. */
    onMarker(listener: typeof onMarker) {
      onMarker = listener;
    },
    /** Resolves when the next event reaches the `marker` handler. */
    nextMarker: () =>
      new Promise<void>((resolve) => {
        onMarker = () => resolve();
      }),
    depthOf: async (queue: string) => (await channel.checkQueue(queue)).messageCount,
    async startServer(options = {}, settings = config) {
      const handlers = { ...config.handlers, webhook: { type: "webhook", url: webhook.url } };
      const server = await startTocsin("server", { ...settings, handlers }, { cli: CLI, ...options });
      return Object.assign(server, { get: (path: string) => readAll(`${server.url}/${path}`) });
    },
    /** Resolves when the broker listens again. */
    async restartBroker(how: "stop" | "kill" = "stop") {
      await connection?.close();
      await broker[how]();
      await broker.start();
      connection = undefined;
    },
    async reset() {
      await killAll();
      if (!connection) await attach();
      for (const queue of Object.values(QUEUES)) await channel.deleteQueue(queue);
      await redis.client.flushall();
      webhook.requests.length = 0;
      webhook.accepted.length = 0;
      webhook.respond = () => 200;
    },
    async close() {
      await killAll();
      await connection?.close();
      await Promise.all([broker.close(), redis.close(), webhook.stop(), marker.stop()]);
    },
  };
}

/** Reads an answer to its end without parsing or keeping it. */
async function readAll(url: string) {
  const [response] = await once(get(url), "response");
  if (response.statusCode >= 300) throw new Error(`${url} answered ${response.statusCode}`);
  await once(response.resume(), "end");
}

/** One of a server's counters. */
export async function counterOf(server, name: string) {
  const { body } = await server.api("GET /metrics");
  return Number(new RegExp(`^tocsin_${name} (\\S+)`, "m").exec(body)?.[1]);
}

export async function untilCounted(server, name: string, count: number) {
  await until(async () => (await counterOf(server, name)) >= count || void (await pause(200)), LONG);
}

export const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** Of all a process's threads. */
export function cpuSeconds(pid: number) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ").slice(11, 13);
  return (Number(user) + Number(system)) / 100;
}

/** Resident memory in millions of bytes: now, or with "VmHWM" at its highest. */
export function megabytes(pid: number, field = "VmRSS") {
  return (Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * 1024) / 1e6;
}

export function percentile(values: number[], share: number) {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];
}

export async function millisecondsOf(work: () => Promise<unknown>) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Without the buffers of the append-only file, which come and go. */
export async function redisBytes({ redis }) {
  const info = await redis.client.info("memory");
  const [used, buffers] = ["used_memory", "mem_not_counted_for_evict"].map(
    (name) => new RegExp(`${name}:(\\d+)`).exec(info)[1],
  );
  return Number(used) - Number(buffers);
}
