import type { StatsFs } from "node:fs";
import { readFile, stat, statfs } from "node:fs/promises";
import { z } from "zod";
import { nonNegative, strings } from "../core/config/values.ts";
import { messageOf } from "../core/errors.ts";
import { type BuiltinCheck, defineCheck, type Finding, formatBytes, statusAt } from "./builtin-check.ts";

const schema = z.strictObject({
  path: strings.optional(),
  warning: nonNegative.default(85),
  critical: nonNegative.default(95),
  inode_warning: nonNegative.default(85),
  inode_critical: nonNegative.default(95),
});

export const disk: BuiltinCheck = defineCheck("DISK", schema, async (options) => {
  const findings: Finding[] = [];
  for (const path of options.path?.length ? options.path : await localMounts()) {
    try {
      findings.push(judge(path, await usageOf(path), options));
    } catch (error) {
      findings.push({ status: 2, text: `cannot read ${path} (${messageOf(error)})` });
    }
  }
  return findings;
});

// A call on a dead network mount never returns and holds one of Node's four threads, so it is not made twice.
const unanswered = new Map<string, Promise<StatsFs>>();

function usageOf(path: string): Promise<StatsFs> {
  const usage = unanswered.get(path) ?? statfs(path).finally(() => unanswered.delete(path));
  unanswered.set(path, usage);
  return usage;
}

function judge(path: string, usage: StatsFs, options: z.output<typeof schema>): Finding {
  const { warning, critical } = options;
  const inodeLimits = { warning: options.inode_warning, critical: options.inode_critical };
  const usedBlocks = usage.blocks - usage.bfree;
  // As with df, blocks reserved for root are not free.
  const used = percent(usedBlocks, usedBlocks + usage.bavail);
  const inodes = percent(usage.files - usage.ffree, usage.files);
  const free = usage.bavail * usage.bsize;
  const inodeStatus = statusAt(inodes, inodeLimits);
  const inodeText = inodeStatus === 0 ? "" : ` and ${inodes.toFixed(1)}% of inodes`;
  const label = path.split("/").filter(Boolean).join("_") || "root";
  return {
    status: Math.max(statusAt(used, options), inodeStatus),
    text: `${path} ${used.toFixed(1)}% used${inodeText} (${formatBytes(free)} free)`,
    metrics: [
      { label: `${label}.used`, value: used, unit: "%", warning, critical },
      { label: `${label}.free`, value: free, unit: "B" },
      { label: `${label}.inodes_used`, value: inodes, unit: "%", ...inodeLimits },
    ],
  };
}

function percent(part: number, whole: number): number {
  return whole > 0 ? (100 * part) / whole : 0;
}

/** The root, and one directory of each other writable local file system. */
async function localMounts(): Promise<string[]> {
  const table = await readFile("/proc/self/mounts", "utf8").catch(() => "");
  const mounts = table.split("\n").map((line) => line.split(" "));
  const devices = new Set([mounts.findLast(([, path]) => path === "/")?.[0]]);
  const paths = new Set(["/"]);
  for (const [device = "", escaped = "", type = "", flags = ""] of mounts) {
    // A service's sandbox makes mounts read-only, so the usual types count even then.
    const writable = flags.startsWith("rw") || /^(ext[234]|xfs|btrfs|f2fs)$/.test(type);
    if (!(device.startsWith("/dev/") || type === "zfs") || !writable || devices.has(device)) continue;
    const path = escaped.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
    // Containers mount single files, and some mounts are closed to this user.
    if (!(await stat(path).catch(() => undefined))?.isDirectory()) continue;
    devices.add(device);
    paths.add(path);
  }
  return [...paths];
}
