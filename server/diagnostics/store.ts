// Whether the store commits, persists, has room and still holds its data.
import { messageOf } from "../../core/errors.ts";
import { type Verdict, verdict } from "../../core/model/self-check.ts";
import { exerciseStore, STORE_MARK } from "../actions/self-checks.ts";
import { earlierServers } from "../actions/servers.ts";
import type { StoreFacts } from "../store/store.ts";
import { patiently, type Subject, someOf } from "./subject.ts";

const MIB = 1024 * 1024;
const NEARLY_FULL = 0.9;
const MOST_OF_MACHINE = 0.75;
const LOW_DISK_BYTES = 100 * MIB;
const LOSS_WARNING_MS = 86_400_000;
const SHORTEST_LOSS_FAILURE_MS = 15_000;

const MAKE_ROOM =
  "Raise maxmemory, bring back any receiver that is down, discard failed deliveries, or lower tocsin.history.max_incidents and reload.";
const NO_INFO = verdict.unknown("This Redis user may not run INFO, which would tell.");

/** By what the store answered. The first that matches applies. */
const REMEDIES: [RegExp, string][] = [
  [/OOM/, MAKE_ROOM],
  [/embedded store/, "Free space on the disk of the data directory, and check that it answers and can be written."],
  [/CROSSSLOT|CLUSTERDOWN|MOVED|cluster mode/, "Use a Redis with `cluster-enabled no`. For failover, use Sentinel."],
  [/NOREPLICAS/, "Bring back its replicas, or lower min-replicas-to-write."],
  [/READONLY/, "Point redis.host at the primary, or set redis.sentinels."],
  [/MISCONF/, "Free space on Redis's disk, and read its log."],
  [/WRONGPASS|NOAUTH|password/i, "Check redis.user and redis.password."],
  [
    /NOPERM|unknown command|can't (run|access)/i,
    "Let redis.user run EVAL and read and write the keys under redis.prefix: `~tocsin:* +@read +@write +@scripting +@connection +info`.",
  ],
  [/DB index/, "Set redis.db to a database that exists."],
  [/certificate|ssl|tls/i, "Check the files in redis.tls, and that this is the TLS port."],
];

export function remedyForStore(reason: string): string {
  return (
    REMEDIES.find(([pattern]) => pattern.test(reason))?.[1] ??
    "Start Redis, or correct redis.host and redis.port (or redis.sentinels), and let this host through any firewall."
  );
}

export async function checkCommits({ state }: Subject): Promise<Verdict> {
  try {
    await patiently(exerciseStore(state));
    return verdict.ok("The store takes writes.");
  } catch (error) {
    const reason = messageOf(error);
    const remedy = remedyForStore(state.store.name === "embedded" ? "embedded store" : reason);
    return verdict.failed(`The store takes no writes: ${reason}`, remedy);
  }
}

export function judgePersistence(facts: StoreFacts): Verdict {
  if (facts.kind === "embedded") return verdict.ok("The embedded store flushes each commit to disk.");
  const { info } = facts;
  if (!info) return NO_INFO;
  if (info.get("aof_last_write_status") === "err" || info.get("rdb_last_bgsave_status") === "err") {
    return verdict.failed("Redis could not make its last write to disk.", "Free space on its disk, and read its log.");
  }
  if (info.get("aof_enabled") === "1") return verdict.ok("Redis keeps an append-only file.");
  return verdict.failed(
    "Redis keeps no append-only file, so a crash loses accepted alerts.",
    "Run `redis-cli config set appendonly yes`, and put `appendonly yes` in redis.conf.",
  );
}

export function judgeEviction(facts: StoreFacts): Verdict {
  if (facts.kind === "embedded") return verdict.ok("The embedded store evicts nothing.");
  const { info } = facts;
  const policy = info?.get("maxmemory_policy");
  if (!info || !policy) return NO_INFO;
  if (policy === "noeviction") return verdict.ok("Redis evicts nothing.");
  // These drop only keys with an expiry, and Tocsin sets none.
  if (policy.startsWith("volatile-")) return verdict.ok(`maxmemory-policy is ${policy}, which spares Tocsin's keys.`);
  const remedy = "Run `redis-cli config set maxmemory-policy noeviction`, and put the same in redis.conf.";
  if (Number(info.get("maxmemory")) === 0) {
    return verdict.warning(`maxmemory-policy is ${policy}, so Redis drops keys once maxmemory is set.`, remedy);
  }
  const dropped = `It has dropped ${info.get("evicted_keys") ?? 0} so far.`;
  return verdict.failed(`maxmemory-policy is ${policy}, so Redis drops keys when it is full. ${dropped}`, remedy);
}

export function judgeRoom(facts: StoreFacts): Verdict {
  if (facts.kind === "embedded") {
    const message = `The disk of ${facts.where} has ${mebibytes(facts.freeBytes)} free.`;
    if (facts.freeBytes >= LOW_DISK_BYTES) return verdict.ok(message);
    return verdict[facts.freeBytes < MIB ? "failed" : "warning"](message, "Free space on that disk.");
  }
  if (!facts.info) return NO_INFO;
  const used = Number(facts.info.get("used_memory"));
  const limit = Number(facts.info.get("maxmemory"));
  const machine = Number(facts.info.get("total_system_memory"));
  if (machine > 0 && used > machine * MOST_OF_MACHINE && !(limit > 0 && limit < machine)) {
    return verdict.warning(
      `Redis uses ${mebibytes(used)} of its machine's ${mebibytes(machine)}, and no maxmemory stops it before the system does.`,
      "Add memory, or set a maxmemory that the machine can hold. `tocsin deliveries` shows whether a backlog takes the room.",
    );
  }
  if (!limit) return verdict.ok(`Redis uses ${mebibytes(used)}, and has no maxmemory.`);
  const usage = `Redis uses ${mebibytes(used)} of ${mebibytes(limit)}`;
  if (used <= limit * NEARLY_FULL) return verdict.ok(`${usage}.`);
  return verdict[used >= limit ? "failed" : "warning"](`${usage}. Results wait while it is full.`, MAKE_ROOM);
}

/** A loss is a failure until the live clients have had time to register again, and then a warning for a day. */
export async function checkData({ state, settings, now }: Subject): Promise<Verdict> {
  const [mark, earlier] = await Promise.all([
    state.readOne(STORE_MARK),
    state.store.compact ? earlierServers(state, now) : [],
  ]);
  if (earlier.length > 0) {
    return verdict.failed(
      `The data has format 2, which the earlier release on ${someOf(earlier)} cannot read. That server drops results.`,
      "Stop that server, and upgrade it. Then run `tocsin migrate` again.",
    );
  }
  if (!mark) return verdict.unknown("No server has marked this store yet.");
  const { loss } = mark;
  if (!loss || now - loss.noticedAt > LOSS_WARNING_MS) return verdict.ok("The store has not been emptied.");
  const failing = now - loss.noticedAt < Math.max(3000 * settings.tocsin.keepalive_interval, SHORTEST_LOSS_FAILURE_MS);
  const what =
    loss.backTo === undefined
      ? "The store was found emptied"
      : `The store was found to have lost all that was written after ${new Date(loss.backTo).toISOString()},`;
  return verdict[failing ? "failed" : "warning"](
    `${what} at ${new Date(loss.noticedAt).toISOString()}. Events, silences and clients are forgotten. A host or check that has not reported since is not watched.`,
    "Make Redis keep its data (`appendonly yes`). Restore a backup, or compare `tocsin clients` with your inventory and close open incidents by hand.",
  );
}

function mebibytes(bytes: number): string {
  return `${Number((bytes / MIB).toFixed(1))} MiB`;
}
