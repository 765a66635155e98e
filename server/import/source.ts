import type { Redis } from "ioredis";
import type { RedisSettings } from "../../core/config/settings.ts";
import { messageOf, UserError } from "../../core/errors.ts";
import { connectRedis, describeRedis, redisReady } from "../store/redis-connection.ts";

/** The only commands that an import sends. Each of them reads. */
type Query = [command: "get" | "mget" | "pttl" | "smembers" | "hgetall" | "lrange" | "scan" | "sscan", ...string[]];

/** Clients in one commit, with all their results. */
const BATCH = 200;
const SCAN_STEP = 10_000;

/** A Redis that is only read. Unlike a server, it does not wait out an outage: every failure is a `UserError`. */
export class Source {
  readonly #redis: Redis;
  readonly #where: string;

  static async open(settings: RedisSettings): Promise<Source> {
    const source = new Source(settings);
    await redisReady(source.#redis).catch((error) => {
      source.close();
      throw source.#failure(error);
    });
    return source;
  }

  private constructor(settings: RedisSettings) {
    // The command that meets a failure reports it.
    this.#redis = connectRedis(settings, () => {});
    this.#where = describeRedis(settings);
  }

  /** Questions asked together go out in one write. A key that holds another type of value answers with an `Error`. */
  async ask<Reply>(...[command, ...args]: Query): Promise<Reply | Error> {
    const { stream } = this.#redis;
    if (!stream.writableCorked) {
      stream.cork();
      setImmediate(() => stream.uncork());
    }
    try {
      return (await this.#redis.call(command, args)) as Reply;
    } catch (error) {
      if (messageOf(error).startsWith("WRONGTYPE"))
        return new Error(`the key ${args[0]} holds the wrong type of value`);
      throw this.#failure(error);
    }
  }

  /** The members of a set, in batches. */
  membersOf(set: string): AsyncGenerator<string[]> {
    return this.#scan((cursor) => ["sscan", set, cursor, "count", String(BATCH)]);
  }

  keysLike(pattern: string): AsyncGenerator<string[]> {
    return this.#scan((cursor) => ["scan", cursor, "match", pattern, "count", String(SCAN_STEP)]);
  }

  close(): void {
    this.#redis.disconnect();
  }

  async *#scan(query: (cursor: string) => Query): AsyncGenerator<string[]> {
    // A scan may give a name twice, and any number at once.
    const seen = new Set<string>();
    let cursor = "0";
    do {
      const reply = await this.ask<[string, string[]]>(...query(cursor));
      if (reply instanceof Error) throw this.#failure(reply);
      cursor = reply[0];
      const names = reply[1].filter((name) => !seen.has(name) && seen.add(name));
      for (let at = 0; at < names.length; at += BATCH) yield names.slice(at, at + BATCH);
    } while (cursor !== "0");
  }

  #failure(error: unknown): UserError {
    return new UserError(`Cannot read ${this.#where}: ${messageOf(error)}`);
  }
}
