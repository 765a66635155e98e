import type { Redis } from "ioredis";
import type { RedisSettings } from "../../core/config/settings.ts";
import { messageOf, UserError } from "../../core/errors.ts";
import type { Logger } from "../../core/log/logger.ts";
import { sleep, systemClock } from "../../core/time/clock.ts";
import { checkCommit, checkFormat, decodeRecord, FORMAT_VERSION } from "./port-rules.ts";
import { BulkCommand } from "./redis-command.ts";
import { commitArguments } from "./redis-commit.ts";
import { connectRedis, describeRedis, redisReady } from "./redis-connection.ts";
import { decodeEntries, rangeArguments } from "./redis-ranges.ts";
import {
  type Commit,
  type IndexEntry,
  type Range,
  type Selection,
  type Store,
  type Stored,
  StoreError,
} from "./store.ts";

const FORMAT_RETRY_MS = 500;
/** Answers that waiting will not change. */
const WRONG_SETTINGS = /^(WRONGPASS|NOAUTH|NOPERM|ERR invalid password|ERR DB index)/;

/** Resolves once Redis is reached and its data is of a known format. Until then it keeps trying, unless aborted. */
export async function openRedisStore(settings: RedisSettings, log: Logger, signal?: AbortSignal): Promise<Store> {
  const where = describeRedis(settings);
  const redis = connectRedis(settings, (error) =>
    log.repeating("warn", "cannot reach Redis", { address: where, reason: messageOf(error) }),
  );
  redis.on("ready", () => log.info("connected to Redis", { address: where }));
  try {
    const format = await awaitFormat(redis, settings, log, signal);
    checkFormat(format, `${where} under the prefix "${settings.prefix}"`);
    return new RedisStore(redis, settings);
  } catch (error) {
    redis.disconnect();
    throw error;
  }
}

/** The format of the data, which is recorded first if there is none. */
async function awaitFormat(redis: Redis, settings: RedisSettings, log: Logger, signal?: AbortSignal): Promise<string> {
  const key = `${settings.prefix}format`;
  for (;;) {
    try {
      await redisReady(redis, signal);
      const format = await redis.get(key);
      if (format !== null) return format;
      await redis.set(key, FORMAT_VERSION, "NX");
    } catch (error) {
      signal?.throwIfAborted();
      const reason = messageOf(error);
      const address = describeRedis(settings);
      if (WRONG_SETTINGS.test(reason)) throw new UserError(`${address} refuses the "redis" settings: ${reason}`);
      if (isRefusal(error)) log.repeating("warn", "Redis refuses to record the data's format", { address, reason });
      await sleep(systemClock, FORMAT_RETRY_MS, signal);
    }
  }
}

class RedisStore implements Store {
  readonly name = "redis";
  readonly #redis: Redis;
  readonly #where: string;
  readonly #recordPrefix: string;
  readonly #indexPrefix: string;

  constructor(redis: Redis, settings: RedisSettings) {
    this.#redis = redis;
    this.#where = describeRedis(settings);
    this.#recordPrefix = `${settings.prefix}r:`;
    this.#indexPrefix = `${settings.prefix}i:`;
  }

  get connected(): boolean {
    return this.#redis.status === "ready" && this.#redis.stream.writable;
  }

  async read(keys: readonly string[]): Promise<(Stored | undefined)[]> {
    if (keys.length === 0) return [];
    const prefixed = keys.map((key) => this.#recordPrefix + key);
    return (await this.#send<(string | null)[]>("mget", prefixed, "reads")).map(decodeRecord);
  }

  async commit(commit: Commit): Promise<boolean> {
    checkCommit(commit);
    const args = commitArguments(commit, this.#recordPrefix, this.#indexPrefix);
    return (await this.#send<number>("eval", args, "writes")) === 1;
  }

  async ranges(ranges: readonly Range[]): Promise<IndexEntry[][]> {
    if (ranges.length === 0) return [];
    const pages = await this.#send<string[][]>("eval", rangeArguments("page", ranges, this.#indexPrefix), "reads");
    return pages.map(decodeEntries);
  }

  async count(selection: Selection): Promise<number> {
    const [count] = await this.#send<[number]>(
      "eval",
      rangeArguments("count", [selection], this.#indexPrefix),
      "reads",
    );
    return count;
  }

  async close(): Promise<void> {
    // QUIT waits its turn, so commands under way get their answers. If it fails, so did they.
    if (this.connected) await this.#redis.quit().catch(() => {});
    this.#redis.disconnect();
  }

  /** Scripts go whole, not by hash: they are short, and a restart or failover then needs no second attempt. */
  async #send<Reply>(name: string, args: string[], effect: "reads" | "writes"): Promise<Reply> {
    if (!this.connected) throw new StoreError(`${this.#where} is not connected`, false);
    // Commands made together leave in one write.
    const { stream } = this.#redis;
    stream.cork();
    queueMicrotask(() => stream.uncork());
    try {
      return (await this.#redis.sendCommand(new BulkCommand(name, args))) as Reply;
    } catch (error) {
      if (isRefusal(error)) throw new StoreError(`${this.#where} refused: ${messageOf(error)}`, false);
      throw new StoreError(`${this.#where} did not answer`, effect === "writes", { cause: error });
    }
  }
}

/** Whether Redis itself answered with this error. */
function isRefusal(error: unknown): boolean {
  return error instanceof Error && error.name === "ReplyError";
}
