import { once } from "node:events";
import { isIP } from "node:net";
import { Redis, type RedisOptions } from "ioredis";
import { reveal } from "../../core/config/secrets.ts";
import type { RedisSettings } from "../../core/config/settings.ts";
import { clientTls } from "../../core/network/trust.ts";

/** Releases that know only format 1 call their connections `tocsin`, which is how a migration finds them. */
const CONNECTION_NAME = "tocsin-2";
const ANSWER_TIMEOUT_MS = 5000;
const CONNECT_TIMEOUT_MS = 3000;
const SENTINEL_TIMEOUT_MS = 1500;

/** Names a Redis in messages, with no credentials. */
export function describeRedis({ host, port, sentinels, master }: RedisSettings): string {
  return sentinels?.length ? `Redis (Sentinel master ${master})` : `Redis at ${host}:${port}`;
}

/**
 * A connection that keeps reconnecting in the background, and tells `onError` why. A command is sent once or not at
 * all: it fails at once while there is no connection, so wait for `redisReady` first. End it with `disconnect()`.
 */
export function connectRedis(settings: RedisSettings, onError: (error: Error) => void): Redis {
  const redis = new Redis({
    ...addressOptions(settings),
    db: settings.db,
    username: settings.user,
    password: settings.password === undefined ? undefined : reveal(settings.password),
    connectionName: CONNECTION_NAME,
    // Every supported Redis speaks version 2.
    protocol: 2,
    maintNotifications: "disabled",
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    commandTimeout: ANSWER_TIMEOUT_MS,
    // Unlike a command's timeout, this one also replaces a connection that hangs.
    socketTimeout: ANSWER_TIMEOUT_MS,
    connectTimeout: CONNECT_TIMEOUT_MS,
    disconnectTimeout: 200,
    maxLoadingRetryTime: 500,
    retryStrategy: retryDelay,
    // A primary that was demoted keeps its connections. Connecting afresh finds the new one.
    reconnectOnError: (error) => error.message.includes("READONLY"),
  });
  redis.on("error", (error: Error & { command?: { name: string } }) => {
    // Left alone, ioredis would carry on in database 0.
    if (error.command?.name === "select") redis.disconnect(true);
    onError(error);
  });
  return redis;
}

/** Resolves when commands can be sent. Rejects with the next failure to connect, or when the signal aborts. */
export async function redisReady(redis: Redis, signal?: AbortSignal): Promise<void> {
  if (redis.status !== "ready") await once(redis, "ready", { signal });
}

function addressOptions({ host, port, tls, sentinels, sentinel_password, master }: RedisSettings): RedisOptions {
  const secure = tls && clientTls(tls);
  if (!sentinels?.length)
    return { host, port, tls: secure && { servername: isIP(host) ? undefined : host, ...secure } };
  return {
    // ioredis adds the Sentinels that it discovers to the list it is given.
    sentinels: sentinels.map((sentinel) => ({ ...sentinel })),
    name: master,
    sentinelPassword: sentinel_password === undefined ? undefined : reveal(sentinel_password),
    sentinelCommandTimeout: SENTINEL_TIMEOUT_MS,
    sentinelRetryStrategy: retryDelay,
    sentinelReconnectStrategy: retryDelay,
    failoverDetector: true,
    tls: secure,
    sentinelTLS: secure,
    enableTLSForSentinelMode: secure !== undefined,
  };
}

function retryDelay(attempt: number): number {
  return Math.min(attempt * 100, 1000) * (0.5 + Math.random() / 2);
}
