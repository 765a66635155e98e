import { Resolver } from "node:dns/promises";
import { z } from "zod";
import { positive, strings, text } from "../core/config/values.ts";
import { messageOf } from "../core/errors.ts";
import { type BuiltinCheck, defineCheck, latencyFinding } from "./builtin-check.ts";

const LOOKUPS = {
  A: (resolver, host) => resolver.resolve4(host),
  AAAA: (resolver, host) => resolver.resolve6(host),
  CNAME: (resolver, host) => resolver.resolveCname(host),
  MX: async (resolver, host) => (await resolver.resolveMx(host)).map(({ exchange }) => exchange),
  NS: (resolver, host) => resolver.resolveNs(host),
  PTR: (resolver, host) => resolver.resolvePtr(host),
  SRV: async (resolver, host) => (await resolver.resolveSrv(host)).map(({ name, port }) => `${name}:${port}`),
  TXT: async (resolver, host) => (await resolver.resolveTxt(host)).map((parts) => parts.join("")),
} satisfies Record<string, (resolver: Resolver, host: string) => Promise<string[]>>;

const schema = z.strictObject({
  host: text.min(1),
  record: text
    .toUpperCase()
    .pipe(z.enum(Object.keys(LOOKUPS) as (keyof typeof LOOKUPS)[]))
    .default("A"),
  server: strings.optional(),
  expect: strings.default([]),
  warning: positive.optional(),
  critical: positive.optional(),
});

export const dns: BuiltinCheck = defineCheck("DNS", schema, async (options, signal) => {
  const { host, record } = options;
  const resolver = new Resolver({ timeout: 3000, tries: 2 });
  if (options.server) resolver.setServers(options.server);
  const cancel = (): void => resolver.cancel();
  signal.addEventListener("abort", cancel);
  const started = performance.now();
  try {
    const answers = await LOOKUPS[record](resolver, host);
    const missing = options.expect.filter((value) => !answers.some((answer) => plain(answer) === plain(value)));
    const complaint = missing.length > 0 ? ` but not ${missing.join(" ")}` : "";
    return [
      {
        status: complaint || answers.length === 0 ? 2 : 0,
        text: `${host} has ${record} ${answers.join(" ")}${complaint}`,
        metrics: [{ label: "answers", value: answers.length }],
      },
      latencyFinding(started, options),
    ];
  } catch (error) {
    return [{ status: 2, text: `no ${record} record for ${host} (${messageOf(error)})` }];
  } finally {
    signal.removeEventListener("abort", cancel);
  }
});

function plain(name: string): string {
  return name.toLowerCase().replace(/\.$/, "");
}
