// The steps from format 1 to format 2 that the `Store` port cannot take. Each is safe to repeat.

import type { Redis } from "ioredis";
import type { RedisSettings } from "../../core/config/settings.ts";
import { COMPACT_FORMAT } from "./port-rules.ts";
import { isRefusal } from "./redis-command.ts";
import { recordFormat } from "./redis-format.ts";
import { CUT_PAGES_SCRIPT, PAGED_INDEXES, REFILE_PAGE_SCRIPT } from "./redis-pages.ts";

/** The addresses of the earlier releases' connections to this database, or undefined if Redis will not list them. */
export async function earlierConnections(redis: Redis, { db }: RedisSettings): Promise<string[] | undefined> {
  try {
    const lines = String(await redis.client("LIST")).split("\n");
    const earlier = lines.filter((line) => line.includes(" name=tocsin ") && line.includes(` db=${db} `));
    return earlier.map((line) => / addr=(\S+)/.exec(line)?.[1] ?? "an unknown address");
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  }
}

/** From here on, earlier releases refuse to start, and running processes write format 2. */
export function beginCompactFormat(redis: Redis, { prefix }: RedisSettings): Promise<void> {
  return recordFormat(redis, prefix, COMPACT_FORMAT, "XX");
}

export async function cutListsIntoPages(redis: Redis, { prefix }: RedisSettings): Promise<void> {
  for (const index of PAGED_INDEXES) while (await redis.eval(CUT_PAGES_SCRIPT, 1, `${prefix}i:${index}`));
}

/** An earlier release that runs on format 2 adds every member to the first page, where a search by name misses it. */
export async function refileMembers(redis: Redis, { prefix }: RedisSettings): Promise<void> {
  for (const index of PAGED_INDEXES) {
    let first: unknown = "";
    while (typeof first === "string") first = await redis.eval(REFILE_PAGE_SCRIPT, 1, `${prefix}i:${index}`, first);
  }
}
