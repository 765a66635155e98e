import { createHash } from "node:crypto";
import { existsSync, lchownSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { ClassicLevel } from "classic-level";
import type { Redis } from "ioredis";
import type { RedisSettings } from "../../core/config/settings.ts";
import { messageOf, UserError } from "../../core/errors.ts";
import { FORMAT_KEY, memberOf, openDatabase } from "./level-store.ts";
import { checkFormat, PLAIN_FORMAT, UNFINISHED_IMPORT } from "./port-rules.ts";
import { literalPattern } from "./redis-command.ts";
import { connectRedis, describeRedis, redisReady } from "./redis-connection.ts";

const BATCH = 1000;

export interface StoreCopy {
  /** How many records each table has, such as `client`. */
  records: Map<string, number>;
  /** Redis had been given this very store before, and was left as it is. */
  repeated: boolean;
}

/**
 * Copies every record and index of a stopped embedded store into a Redis that has none. Until the copy is whole, its
 * format is one that no server opens, so a copy that was cut short can be thrown away and made again.
 */
export async function copyLevelToRedis(
  directory: string,
  settings: RedisSettings,
  dryRun: boolean,
): Promise<StoreCopy> {
  // Opening would create one.
  if (!existsSync(join(directory, "CURRENT"))) {
    throw new UserError(
      `There is no store in ${directory}, or this user may not read it. Name the data directory of \`tocsin up\`.`,
    );
  }
  const db = await openDatabase(directory, "Stop `tocsin up`, and import again.");
  let redis: Redis | undefined;
  try {
    checkFormat((await db.get(FORMAT_KEY)) ?? PLAIN_FORMAT, directory);
    const { records, digest } = await survey(db);
    redis = connectRedis(settings, () => {});
    await redisReady(redis);
    const repeated = await isImported(redis, settings, digest);
    if (!repeated && !dryRun) await copy(db, redis, settings.prefix, digest);
    return { records, repeated };
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(
      `The import into ${describeRedis(settings)} stopped: ${messageOf(error)}. It is safe to run it again.`,
    );
  } finally {
    redis?.disconnect();
    await db.close();
    restoreOwner(directory);
  }
}

async function survey(db: ClassicLevel): Promise<{ records: Map<string, number>; digest: string }> {
  const records = new Map<string, number>();
  const hash = createHash("sha256");
  for await (const [key, value] of db.iterator()) {
    hash.update(`${key}\0${value}\0`);
    const table = /^r:([^/]+)/.exec(key)?.[1];
    if (table) records.set(table, (records.get(table) ?? 0) + 1);
  }
  return { records, digest: hash.digest("hex") };
}

/** Throws if Redis has data from anywhere else. */
async function isImported(redis: Redis, settings: RedisSettings, digest: string): Promise<boolean> {
  const { prefix } = settings;
  const [format, imported] = await redis.mget(`${prefix}format`, `${prefix}imported`);
  if (format === UNFINISHED_IMPORT || (await dataKeys(redis, prefix).next()).done) return false;
  if (imported === digest) return true;
  const source = imported ? "an earlier import, and `tocsin up` has run since or this is another store" : "a server";
  throw new UserError(
    `${describeRedis(settings)} already holds data under the prefix "${prefix}", from ${source}. Nothing was changed. ` +
      "Stop the servers, give them another `redis.prefix` or database, and import before they start.",
  );
}

/** Records and indexes, in batches. A shadow's keys have a longer prefix, and are not among them. */
async function* dataKeys(redis: Redis, prefix: string): AsyncGenerator<string[]> {
  const match = `${literalPattern(prefix)}[ri]:*`;
  for await (const keys of redis.scanStream({ match, count: BATCH })) if (keys.length > 0) yield keys;
}

async function copy(db: ClassicLevel, redis: Redis, prefix: string, digest: string): Promise<void> {
  await redis.set(`${prefix}format`, UNFINISHED_IMPORT);
  for await (const keys of dataKeys(redis, prefix)) await redis.unlink(keys);
  const write = ([key, value]: [string, string]): Promise<unknown> | undefined => {
    // A record has the same key and text in both stores.
    if (key.startsWith("r:")) return redis.set(prefix + key, value);
    if (!key.startsWith("i:")) return undefined;
    const [index, member] = memberOf(key);
    return redis.zadd(`${prefix}i:${index}`, value, member);
  };
  const entries = db.iterator();
  for (let batch = await entries.nextv(BATCH); batch.length > 0; batch = await entries.nextv(BATCH)) {
    await Promise.all(batch.map(write));
  }
  await redis.mset(`${prefix}format`, PLAIN_FORMAT, `${prefix}imported`, digest);
}

/** Opening LevelDB writes files. If root did so, `tocsin up` must still be able to use them. */
function restoreOwner(directory: string): void {
  const { uid, gid } = statSync(directory);
  if (process.getuid?.() !== 0 || uid === 0) return;
  for (const name of readdirSync(directory)) lchownSync(join(directory, name), uid, gid);
}
