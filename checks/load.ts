import { availableParallelism, cpus, loadavg } from "node:os";
import { z } from "zod";
import { flag, nonNegative } from "../core/config/values.ts";
import { type BuiltinCheck, defineCheck, statusAt } from "./builtin-check.ts";

const schema = z.strictObject({
  warning: nonNegative.default(2),
  critical: nonNegative.default(4),
  per_core: flag.default(true),
});

export const load: BuiltinCheck = defineCheck("LOAD", schema, async (options) => {
  const [one = 0, five = 0, fifteen = 0] = loadavg();
  // The load is the whole host's, so count its cores and not just those that this process may use.
  const cores = cpus().length || availableParallelism();
  const scale = options.per_core ? cores : 1;
  const limits = { warning: options.warning * scale, critical: options.critical * scale };
  const averages = [one, five, fifteen].map((value) => value.toFixed(2)).join(" ");
  return [
    {
      status: statusAt(five, limits),
      text: `load average ${averages} on ${cores} ${cores === 1 ? "core" : "cores"}`,
      metrics: [
        { label: "load1", value: one },
        { label: "load5", value: five, ...limits },
        { label: "load15", value: fifteen },
      ],
    },
  ];
});
