// The `sensu` and `tocsin` sections.

import { z } from "zod";
import { logSettingsSchema } from "../../log/settings.ts";
import { type Attributes, deepMerge, isAttributes, valueAt } from "../../model/attributes.ts";
import { proxySetting } from "../../network/proxy.ts";
import { withUsableProxy } from "../network.ts";
import type { Findings } from "../problem.ts";
import type { SensuSettings, Tuning } from "../settings.ts";
import { count, integer, name, nonNegative, positive, secret, stringList, strings, text } from "../values.ts";
import { keepaliveSchema } from "./client.ts";
import { unused } from "./connection.ts";

const MIB = 1024 * 1024;
const DAY = 24 * 60 * 60;

export const sensuSection = z.looseObject({
  spawn: z.object({ limit: count.default(12) }).prefault({}),
  keepalives: keepaliveSchema.prefault({}),
  server: z
    .object({
      results_pipe: text.default("results"),
      keepalives_pipe: text.default("keepalives"),
      max_message_size: integer.optional(),
    })
    .prefault({}),
  global_error_handler: unused,
});

export const tocsinSection = z.object({
  command_timeout: positive.default(300),
  keepalive_interval: positive.default(20),
  batch_requests: z.boolean().default(true),
  batch_results: z.boolean().default(true),
  shutdown_timeout: positive.default(10),
  dependency_settle: nonNegative.default(5),
  queue_type: z.enum(["classic", "quorum"]).default("classic"),
  limits: z
    .object({
      message_size: count.default(16 * MIB),
      body_size: count.default(8 * MIB),
      socket_size: count.default(8 * MIB),
      output_size: count.default(MIB),
      nesting: count.default(64),
    })
    .prefault({}),
  spool: z.object({ max_size: count.default(100 * MIB) }).prefault({}),
  delivery: z
    .object({
      retry_for: nonNegative.default(DAY),
      max_failed: count.default(10_000),
      max_pending: count.default(100_000),
    })
    .prefault({}),
  expiry: z.object({ proxy_clients: positive.exactOptional(), results: positive.exactOptional() }).prefault({}),
  history: z.object({ max_age: positive.default(90 * DAY), max_incidents: count.default(100_000) }).prefault({}),
  proxy: proxySetting.optional(),
  heartbeat: z
    .object({
      url: secret.refine(
        (url) => typeof url !== "string" || (URL.canParse(url) && /^https?:/i.test(url)),
        "must be an http:// or https:// URL",
      ),
      interval: positive.default(60),
    })
    .exactOptional(),
  outage: z.object({ handler: text, after: positive.default(120) }).exactOptional(),
  unheard: z.object({ after: positive.default(300), handler: text.exactOptional() }).prefault({}),
  mass_outage: z
    .object({
      clients: count.refine((clients) => clients > 1, "must be 2 or more"),
      handlers: stringList.exactOptional(),
    })
    .exactOptional(),
  alerts: z
    .object({
      handlers: stringList.default(["default"]),
      client_label: strings.default(["instance"]),
      default_client: name.default("prometheus"),
      severities: z.record(z.string(), z.enum(["warning", "critical", "unknown"])).default({}),
      refresh: nonNegative.exactOptional(),
      dependencies: stringList.exactOptional(),
      resolve_timeout: positive.default(300),
      max_open: count.default(10_000),
    })
    .prefault({}),
  log: logSettingsSchema.prefault({}),
});

export function readTuning(raw: Attributes, findings: Findings): { sensu: SensuSettings; tocsin: Tuning } {
  const sensu = findings.parse(sensuSection, raw.sensu ?? {}, ["sensu"]) ?? sensuSection.parse({});
  const written = isAttributes(raw.tocsin) ? withUsableProxy(raw.tocsin, ["tocsin"], findings) : raw.tocsin;
  const tocsin = findings.parse(tocsinSection, written ?? {}, ["tocsin"]) ?? tocsinSection.parse({});
  const { max_message_size: sensuLimit = 0, ...server } = sensu.server;
  if (sensuLimit > 0 && valueAt(raw, ["tocsin", "limits", "message_size"]) === undefined) {
    tocsin.limits.message_size = sensuLimit;
  }
  const keepalives = deepMerge({ thresholds: { warning: 120, critical: 180 } }, sensu.keepalives);
  return { sensu: { spawn: sensu.spawn, keepalives, server }, tocsin };
}
