import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Redis } from "ioredis";
import type { RedisSettings } from "../../core/config/settings.ts";
import { binary } from "./binaries.ts";
import type { Certificates } from "./certificates.ts";
import { type Daemon, startDaemon } from "./daemon.ts";
import { freePort, isListening } from "./ports.ts";
import { temporaryDirectory } from "./temporary.ts";
import { until } from "./until.ts";

interface RedisOptions {
  /** Writes survive `kill()`. */
  appendOnly?: boolean;
  password?: string;
  /** `url` and `settings` then name a second port, which demands TLS and a client certificate. */
  tls?: Certificates;
  /** More lines for redis.conf. */
  config?: string[];
}

/** A private Redis. After `stop()` or `kill()`, `start()` brings it back on the same port and data. */
export async function startRedis({ appendOnly, password, tls, config = [] }: RedisOptions = {}) {
  const tlsPort = tls && (await freePort());
  const lines = [
    'save ""',
    ...(appendOnly ? ["appendonly yes", "appendfsync always"] : []),
    ...(password ? [`requirepass ${JSON.stringify(password)}`] : []),
    ...(tls ? [`tls-port ${tlsPort}`, `tls-ca-cert-file ${tls.ca}`] : []),
    ...(tls ? [`tls-cert-file ${tls.server.cert}`, `tls-key-file ${tls.server.key}`] : []),
    ...config,
  ];
  const server = await startServer(lines, [], password);
  const port = tlsPort ?? server.port;
  const settings: RedisSettings = { host: "127.0.0.1", port, db: 0, master: "mymaster", prefix: "tocsin:" };
  if (password) settings.password = password;
  if (tls) settings.tls = tls.clientTls;
  const credentials = password ? `:${encodeURIComponent(password)}@` : "";
  return Object.assign(server, { settings, url: `redis${tls ? "s" : ""}://${credentials}127.0.0.1:${port}/0` });
}

/** A primary, its replica, and a Sentinel that promotes the replica about a second after the primary dies. */
export async function startSentinel({ appendOnly }: Pick<RedisOptions, "appendOnly"> = {}) {
  const primary = await startRedis({ appendOnly, config: ["repl-diskless-sync-delay 0"] });
  const replica = await startRedis({ appendOnly, config: [`replicaof 127.0.0.1 ${primary.port}`] });
  await until(async () => (await replica.client.info("replication")).includes("master_link_status:up"));
  const { master } = primary.settings;
  const sentinel = await startServer(
    [
      `sentinel monitor ${master} 127.0.0.1 ${primary.port} 1`,
      `sentinel down-after-milliseconds ${master} 1000`,
      `sentinel failover-timeout ${master} 2000`,
    ],
    ["--sentinel"],
  );
  await until(async () => {
    const [known] = (await sentinel.client.call("sentinel", "replicas", master)) as string[][];
    return known[known.indexOf("master-link-status") + 1] === "ok";
  });
  return {
    primary,
    replica,
    sentinel,
    settings: { ...primary.settings, sentinels: [{ host: "127.0.0.1", port: sentinel.port }] },
    /** For `REDIS_SENTINEL_URLS`. */
    url: `redis://127.0.0.1:${sentinel.port}`,
    /** Promotes the replica while the primary is still up. */
    async failover() {
      await until(() => sentinel.client.call("sentinel", "failover", master));
      await until(async () => (await replica.client.role())[0] === "master");
    },
    close: async () => void (await Promise.all([sentinel.close(), replica.close(), primary.close()])),
  };
}

async function startServer(lines: string[], flags: string[], password?: string) {
  const directory = temporaryDirectory();
  const port = await freePort();
  const file = join(directory, "redis.conf");
  writeFileSync(file, [`port ${port}`, "bind 127.0.0.1", `dir ${directory}`, ...lines, ""].join("\n"));
  // It reconnects, because Sentinel drops the clients of a server whose role it changes.
  const client = new Redis({ host: "127.0.0.1", port, password, protocol: 2, lazyConnect: true });
  client.on("error", () => {});
  let daemon: Daemon;

  const start = async () => {
    daemon = await startDaemon(binary("redis-server"), [file, ...flags], {
      log: join(directory, "log"),
      ready: () => isListening(port),
    });
    await client.connect();
  };
  const ending = (how: "stop" | "kill") => async () => {
    if (client.status !== "end") client.disconnect();
    await daemon[how]();
    await until(() => client.status === "end");
  };

  await start();
  return {
    port,
    directory,
    /** An ioredis connection for the test's own commands, usable whenever the server is up. */
    client,
    get pid() {
      return daemon.pid;
    },
    start,
    stop: ending("stop"),
    kill: ending("kill"),
    close: ending("kill"),
  };
}
