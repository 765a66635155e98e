import type { Redis } from "ioredis";
import type { RedisSettings } from "../../core/config/settings.ts";
import { messageOf, UserError } from "../../core/errors.ts";
import { sleep, systemClock } from "../../core/time/clock.ts";
import { COMPACT_FORMAT, PLAIN_FORMAT } from "./port-rules.ts";
import { EVEN_WHEN_FULL, isFull, isRefusal } from "./redis-command.ts";
import { describeRedis, redisReady } from "./redis-connection.ts";

export const REDIS_FORMATS: readonly string[] = [PLAIN_FORMAT, COMPACT_FORMAT];

const FORMAT_RETRY_MS = 500;
const RECORD_FORMAT_WHEN_FULL = `${EVEN_WHEN_FULL} return redis.call('SET', KEYS[1], ARGV[1], ARGV[2])`;
/** Answers that waiting will not change. */
const WRONG_SETTINGS = /^(WRONGPASS|NOAUTH|NOPERM|ERR invalid password|ERR DB index)/;

export function formatKey(prefix: string): string {
  return `${prefix}format`;
}

/** The format of the data, which is recorded first if there is none. */
export async function awaitFormat(
  redis: Redis,
  settings: RedisSettings,
  signal: AbortSignal | undefined,
  onRefusal: (reason: string) => void,
): Promise<string> {
  const key = formatKey(settings.prefix);
  for (;;) {
    try {
      await redisReady(redis, signal);
      const format = await redis.get(key);
      if (format !== null) return format;
      // In a Redis that was emptied while it was in use, the servers may be of a release that knows only format 1.
      const inUse = await redis.zcard(`${settings.prefix}i:due/servers`);
      await recordFormat(redis, settings.prefix, inUse ? PLAIN_FORMAT : COMPACT_FORMAT, "NX");
    } catch (error) {
      signal?.throwIfAborted();
      const reason = messageOf(error);
      const address = describeRedis(settings);
      if (WRONG_SETTINGS.test(reason)) throw new UserError(`${address} refuses the "redis" settings: ${reason}`);
      if (isRefusal(error)) onRefusal(reason);
      await sleep(systemClock, FORMAT_RETRY_MS, signal);
    }
  }
}

/** `NX` records a format only where there is none, and `XX` only where there is one. */
export async function recordFormat(redis: Redis, prefix: string, format: string, only: "NX" | "XX"): Promise<void> {
  await redis.call("set", formatKey(prefix), format, only).catch((error) => {
    // A full Redis must still be opened to be drained, and migrated to make room.
    if (!isFull(error)) throw error;
    return redis.eval(RECORD_FORMAT_WHEN_FULL, 1, formatKey(prefix), format, only);
  });
}
