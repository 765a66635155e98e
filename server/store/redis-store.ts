import type { Redis } from "ioredis";
import type { RedisSettings } from "../../core/config/settings.ts";
import { messageOf } from "../../core/errors.ts";
import type { Logger } from "../../core/log/logger.ts";
import { COMPACT_FORMAT, checkCommit, checkFormat, decodeRecord } from "./port-rules.ts";
import { BulkCommand, isFull, isRefusal, literalPattern } from "./redis-command.ts";
import { commitArguments } from "./redis-commit.ts";
import { connectRedis, describeRedis } from "./redis-connection.ts";
import { awaitFormat, formatKey, REDIS_FORMATS } from "./redis-format.ts";
import { decodeEntries, rangeArguments } from "./redis-ranges.ts";
import { ReplicaWait } from "./redis-replicas.ts";
import {
  type Commit,
  type IndexEntry,
  type Range,
  type Selection,
  type Store,
  type Stored,
  StoreError,
  type StoreFacts,
  StoreFull,
} from "./store.ts";

/**
 * Resolves once Redis is reached and its data is of a known format. Until then it keeps trying, unless aborted, and
 * tells `onRefusal` of each time that Redis answers no.
 */
export async function openRedisStore(
  settings: RedisSettings,
  log: Logger,
  signal?: AbortSignal,
  onRefusal?: (reason: string) => void,
): Promise<Store> {
  const where = describeRedis(settings);
  const redis = connectRedis(settings, (error) =>
    log.repeating("warn", "cannot reach Redis", { address: where, reason: messageOf(error) }),
  );
  redis.on("ready", () => log.info("connected to Redis", { address: where }));
  try {
    const format = await awaitFormat(redis, settings, signal, (reason) => {
      log.repeating("warn", "Redis refuses to record the data's format", { address: where, reason });
      onRefusal?.(`${where} refused: ${reason}`);
    });
    checkFormat(format, `${where} under the prefix "${settings.prefix}"`, REDIS_FORMATS);
    return new RedisStore(redis, settings, format);
  } catch (error) {
    redis.disconnect();
    throw error;
  }
}

/** The store on a connection that the caller has made. It follows the format, which a migration may change. */
export class RedisStore implements Store {
  readonly name = "redis";
  readonly #redis: Redis;
  readonly #where: string;
  readonly #formatKey: string;
  #format: string | undefined;
  readonly #recordPrefix: string;
  readonly #indexPrefix: string;
  /** By connection. Only under Sentinel, which may promote a replica. */
  readonly #replicaWaits: WeakMap<object, ReplicaWait> | undefined;

  constructor(redis: Redis, settings: RedisSettings, format?: string) {
    this.#redis = redis;
    this.#formatKey = formatKey(settings.prefix);
    this.#format = format;
    this.#where = describeRedis(settings);
    this.#recordPrefix = `${settings.prefix}r:`;
    this.#indexPrefix = `${settings.prefix}i:`;
    this.#replicaWaits = settings.sentinels?.length ? new WeakMap() : undefined;
  }

  get connected(): boolean {
    return this.#redis.status === "ready" && this.#redis.stream.writable;
  }

  get compact(): boolean {
    return this.#format === COMPACT_FORMAT;
  }

  async read(keys: readonly string[]): Promise<(Stored | undefined)[]> {
    if (keys.length === 0) return [];
    const prefixed = keys.map((key) => this.#recordPrefix + key);
    prefixed.push(this.#formatKey);
    const found = await this.#send<(string | null)[]>("mget", prefixed, "reads");
    this.#follow(found.pop());
    return found.map(decodeRecord);
  }

  async commit(commit: Commit): Promise<boolean> {
    checkCommit(commit);
    const args = commitArguments(commit, this.#recordPrefix, this.#indexPrefix, this.compact);
    const { stream } = this.#redis;
    const applied = (await this.#send<number>("eval", args, "writes")) === 1;
    if (applied && this.#replicaWaits) await this.#replicated(stream, this.#replicaWaits);
    return applied;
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

  async scan(prefix: string): Promise<string[]> {
    const options = ["MATCH", `${literalPattern(this.#recordPrefix + prefix)}*`, "COUNT", "2000"];
    const found = new Set<string>();
    let cursor = "0";
    do {
      const [next, keys] = await this.#send<[string, string[]]>("scan", [cursor, ...options], "reads");
      for (const key of keys) found.add(key.slice(this.#recordPrefix.length));
      cursor = next;
    } while (cursor !== "0");
    return [...found];
  }

  async facts(): Promise<StoreFacts> {
    const text = await this.#send<string>("info", [], "reads").catch((error: StoreError) => {
      if (!/NOPERM|unknown command/.test(error.message)) throw error;
    });
    const fields = text?.split("\r\n").map((line) => line.split(":", 2) as [string, string]);
    return { kind: "redis", where: this.#where, info: fields && new Map(fields) };
  }

  async close(): Promise<void> {
    // QUIT waits its turn, so commands under way get their answers. If it fails, so did they.
    if (this.connected) await this.#redis.quit().catch(() => {});
    this.#redis.disconnect();
  }

  #follow(format: string | null | undefined): void {
    if (format && !REDIS_FORMATS.includes(format)) {
      throw new StoreError(`${this.#where} now has data of format ${format}, which this release does not know`, false);
    }
    if (format) this.#format = format;
    // Redis was emptied. If this write fails, the next read tries again.
    else if (this.#format) this.#send("set", [this.#formatKey, this.#format, "NX"], "writes").catch(() => {});
  }

  /** If the connection ends first, the commit is uncertain, and so is sent again to whichever is the primary then. */
  #replicated(stream: object, waits: WeakMap<object, ReplicaWait>): Promise<void> {
    const wait = async (timeoutMs: number): Promise<number> => {
      const lost = (cause?: unknown): StoreError =>
        new StoreError(`${this.#where} was lost during a commit`, true, { cause });
      if (stream !== this.#redis.stream) throw lost();
      return this.#redis.wait(1, timeoutMs).catch((error) => {
        // A user who may not run WAIT does without.
        if (/^NOPERM|unknown command/.test(messageOf(error))) return 0;
        throw lost(error);
      });
    };
    const replicas = waits.get(stream) ?? new ReplicaWait(wait);
    waits.set(stream, replicas);
    return replicas.replicated();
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
      if (isFull(error)) throw new StoreFull(`${this.#where} is full: ${reasonOf(error)}`);
      if (isRefusal(error)) throw new StoreError(`${this.#where} refused: ${reasonOf(error)}`, false);
      throw new StoreError(`${this.#where} did not answer`, effect === "writes", { cause: error });
    }
  }
}

/** Redis's answer, without the script's hash and line. */
function reasonOf(error: unknown): string {
  return messageOf(error).replace(/ script: [0-9a-f]{40}.*/s, "");
}
