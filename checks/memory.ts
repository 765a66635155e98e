import { readFile } from "node:fs/promises";
import { freemem, totalmem } from "node:os";
import { z } from "zod";
import { nonNegative } from "../core/config/values.ts";
import { type BuiltinCheck, defineCheck, formatBytes, statusAt } from "./builtin-check.ts";

const schema = z.strictObject({ warning: nonNegative.default(90), critical: nonNegative.default(95) });

export const memory: BuiltinCheck = defineCheck("MEMORY", schema, async (limits) => {
  const total = totalmem();
  const available = await availableBytes();
  const used = (100 * (total - available)) / total;
  return [
    {
      status: statusAt(used, limits),
      text: `${used.toFixed(1)}% used (${formatBytes(available)} of ${formatBytes(total)} available)`,
      metrics: [
        { label: "used", value: used, unit: "%", ...limits },
        { label: "available", value: available, unit: "B" },
        { label: "total", value: total, unit: "B" },
      ],
    },
  ];
});

/** Includes the cache that the kernel would give back. */
async function availableBytes(): Promise<number> {
  const report = await readFile("/proc/meminfo", "utf8").catch(() => "");
  const kilobytes = /^MemAvailable:\s*(\d+)/m.exec(report)?.[1];
  return kilobytes === undefined ? freemem() : Number(kilobytes) * 1024;
}
