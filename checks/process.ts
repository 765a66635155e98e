import { readdir, readFile } from "node:fs/promises";
import { basename } from "node:path";
import { z } from "zod";
import { nonNegative, text } from "../core/config/values.ts";
import { type BuiltinCheck, defineCheck } from "./builtin-check.ts";

const schema = z
  .strictObject({
    name: text.min(1).optional(),
    pattern: text.min(1).optional(),
    min: nonNegative.optional(),
    max: nonNegative.optional(),
  })
  .refine((options) => (options.name ?? options.pattern) !== undefined, "needs name or pattern");

export const processCheck: BuiltinCheck = defineCheck("PROCESS", schema, async (options, signal) => {
  const { name, pattern, max = Number.POSITIVE_INFINITY, min = Math.min(1, max) } = options;
  const ids = (await readdir("/proc")).filter((entry) => /^\d+$/.test(entry));
  let count = 0;
  for (const id of ids) {
    signal.throwIfAborted();
    const found = await describeProcess(id);
    if (!found || (name !== undefined && !found.names.includes(name))) continue;
    if (pattern === undefined || found.commandLine.includes(pattern)) count++;
  }
  const wanted = [name && `named ${name}`, pattern && `matching "${pattern}"`].filter(Boolean).join(" and ");
  const complaint = count < min ? `, expected at least ${min}` : count > max ? `, expected at most ${max}` : "";
  return [
    {
      status: complaint ? 2 : 0,
      text: `${count} ${count === 1 ? "process" : "processes"} ${wanted}${complaint}`,
      metrics: [{ label: "processes", value: count }],
    },
  ];
});

/** Undefined for a process that has ended, zombies included. */
async function describeProcess(id: string): Promise<{ names: string[]; commandLine: string } | undefined> {
  try {
    const [, shortName = "", state] = /\((.*)\) (\S)/s.exec(await readFile(`/proc/${id}/stat`, "utf8")) ?? [];
    if (state === "Z") return undefined;
    const words = (await readFile(`/proc/${id}/cmdline`, "utf8")).split("\0");
    // The kernel keeps only 15 characters of a name.
    return { names: [shortName, basename(words[0] ?? "")], commandLine: words.join(" ") };
  } catch {
    return undefined;
  }
}
