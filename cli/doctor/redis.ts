import type { RedisSettings } from "../../core/config/settings.ts";
import { connectRedis, describeRedis, redisReady } from "../../server/store/redis-connection.ts";
import { compareClock } from "./clock.ts";
import { type Finding, probe } from "./finding.ts";

type Info = Map<string, string>;

const NEARLY_FULL = 0.9;

/** Only reads, and by `INFO`, which hosted Redis allows where it forbids `CONFIG`. */
export function examineRedis(settings: RedisSettings): Promise<Finding[]> {
  const where = describeRedis(settings);
  return probe("redis", where, remedyFor, async (signal) => {
    const redis = connectRedis(settings, () => {});
    signal.addEventListener("abort", () => redis.disconnect());
    await redisReady(redis, signal);
    const lines = (await redis.info()).split("\r\n");
    const info: Info = new Map(lines.map((line) => line.split(":", 2) as [string, string]));
    const clock = await compareClock(where, async () => {
      const [seconds, microseconds] = await redis.time();
      return Number(seconds) * 1000 + Number(microseconds) / 1000;
    });
    return [writability(info, where), persistence(info), eviction(info), clock];
  });
}

function remedyFor(reason: string): string {
  if (/WRONGPASS|NOAUTH|NOPERM|password/i.test(reason))
    return "Check redis.user and redis.password, and what that user may do.";
  if (/DB index/.test(reason)) return "Set redis.db to a database that exists.";
  if (/certificate|ssl|tls/i.test(reason)) return "Check the files in redis.tls, and that this is the TLS port.";
  return "Start Redis, or correct redis.host and redis.port (or redis.sentinels), and let this host through any firewall.";
}

function writability(info: Info, where: string): Finding {
  const subject = "redis";
  if (info.get("role") === "master")
    return { subject, state: "ok", detail: `${where}, version ${info.get("redis_version")}` };
  const remedy = "Point redis.host at the primary, or set redis.sentinels.";
  return { subject, state: "failed", detail: `${where} is a replica`, remedy };
}

function persistence(info: Info): Finding {
  const subject = "persistence";
  if (info.get("aof_last_write_status") === "err" || info.get("rdb_last_bgsave_status") === "err") {
    const remedy = "Free space on its disk, and read its log.";
    return { subject, state: "failed", detail: "Redis could not make its last write to disk", remedy };
  }
  if (info.get("aof_enabled") === "1") return { subject, state: "ok", detail: "Redis keeps an append-only file" };
  return {
    subject,
    state: "failed",
    detail: "Redis keeps no append-only file, so a crash loses accepted alerts",
    remedy: "Run `redis-cli config set appendonly yes`, and put `appendonly yes` in redis.conf.",
  };
}

function eviction(info: Info): Finding {
  const subject = "eviction";
  const policy = info.get("maxmemory_policy");
  const limit = Number(info.get("maxmemory"));
  if (policy !== "noeviction") {
    return {
      subject,
      state: limit > 0 ? "failed" : "warning",
      detail: `maxmemory-policy is ${policy}, so Redis drops keys ${limit > 0 ? "when it is full" : "once maxmemory is set"}`,
      remedy: "Run `redis-cli config set maxmemory-policy noeviction`, and put the same in redis.conf.",
    };
  }
  if (limit > 0 && Number(info.get("used_memory")) > limit * NEARLY_FULL) {
    const detail = `Redis uses ${info.get("used_memory_human")} of ${info.get("maxmemory_human")}, and refuses writes when full`;
    return { subject, state: "warning", detail, remedy: "Raise maxmemory, or lower tocsin.history.max_incidents." };
  }
  return { subject, state: "ok", detail: "Redis evicts nothing" };
}
