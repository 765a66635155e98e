import type { Command } from "commander";
import type { Redis } from "ioredis";
import type { RedisSettings } from "../../core/config/settings.ts";
import { messageOf, UserError } from "../../core/errors.ts";
import { systemClock } from "../../core/time/clock.ts";
import { counted } from "../../handlers/shared/text.ts";
import { earlierServers } from "../../server/actions/servers.ts";
import { shareDefinitions } from "../../server/actions/shared-definitions.ts";
import { State } from "../../server/state/state.ts";
import { checkFormat, PLAIN_FORMAT } from "../../server/store/port-rules.ts";
import { connectRedis, describeRedis, redisReady } from "../../server/store/redis-connection.ts";
import { formatKey, REDIS_FORMATS } from "../../server/store/redis-format.ts";
import {
  beginCompactFormat,
  cutListsIntoPages,
  earlierConnections,
  refileMembers,
} from "../../server/store/redis-migration.ts";
import { RedisStore } from "../../server/store/redis-store.ts";
import { addConfigurationFlags, type ConfigurationFlags, requireSettings } from "../configuration.ts";
import { extensions } from "../extensions.ts";
import { terminalLogger } from "../terminal/logger.ts";
import { note, print } from "../terminal/output.ts";

interface Flags extends ConfigurationFlags {
  dryRun?: boolean;
  ignoreConnections?: boolean;
}

export function define(command: Command): void {
  addConfigurationFlags(command.description("Move the data in Redis to format 2, which takes half the memory"))
    .option("--dry-run", "say whether it can be done now, and change nothing")
    .option("--ignore-connections", "go on though an earlier release is connected, as it uses another prefix")
    .action(async (flags: Flags) => {
      const { settings } = requireSettings(flags, { role: "server", extensions, unreadableSecrets: "warning" });
      const redis = connectRedis(settings.redis, () => {});
      try {
        await redisReady(redis);
        await migrate(redis, settings.redis, flags);
      } catch (error) {
        if (error instanceof UserError) throw error;
        const where = describeRedis(settings.redis);
        throw new UserError(`The migration of ${where} stopped: ${messageOf(error)}. It is safe to run it again.`);
      } finally {
        redis.disconnect();
      }
    });
}

async function migrate(redis: Redis, settings: RedisSettings, flags: Flags): Promise<void> {
  const where = `${describeRedis(settings)} under the prefix "${settings.prefix}"`;
  const format = await redis.get(formatKey(settings.prefix));
  if (format === null) throw new UserError(`There is no data in ${where}. A new store starts in format 2.`);
  checkFormat(format, where, REDIS_FORMATS);
  const state = new State(new RedisStore(redis, settings), systemClock, terminalLogger);
  if (format === PLAIN_FORMAT) await refuseBesideEarlierRelease(redis, settings, state, flags);
  if (flags.dryRun) return print(`The data in ${where} has format ${format}. Nothing stands in a migration's way.`);

  await beginCompactFormat(redis, settings);
  await refileMembers(redis, settings);
  const results = await shareDefinitions(state);
  await cutListsIntoPages(redis, settings);
  print(`The data in ${where} has format 2, with ${counted(results, "result")}.`);
}

/** An earlier release cannot read format 2, and would drop the results that it takes. */
async function refuseBesideEarlierRelease(
  redis: Redis,
  settings: RedisSettings,
  state: State,
  { ignoreConnections }: Flags,
): Promise<void> {
  const servers = await earlierServers(state, systemClock.now());
  if (servers.length > 0) {
    throw new UserError(
      `An earlier release is running as a server on ${servers.join(", ")}. Upgrade or stop it first. ` +
        "If it was killed, wait a minute. Nothing was changed.",
    );
  }
  const connections = ignoreConnections ? [] : await earlierConnections(redis, settings);
  if (!connections)
    note("warning: this Redis user may not run CLIENT LIST, so an earlier `tocsin api` would go unseen");
  else if (connections.length > 0) {
    throw new UserError(
      `An earlier release is connected to Redis from ${connections.join(", ")}. Upgrade or stop it first. ` +
        "If it uses another prefix, add --ignore-connections. Nothing was changed.",
    );
  }
}
