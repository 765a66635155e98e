import { z } from "zod";
import { splitList } from "../layers.ts";
import type { Findings } from "../problem.ts";
import type { RedisSettings } from "../settings.ts";
import { numberThat, port, rule, secret, text, tls } from "../values.ts";
import { checkClientTls, present, readUrl, unused } from "./connection.ts";

const host = text.default("127.0.0.1");
const sentinel = z.looseObject({ host, port: port.default(26379) });

const server = z.object(
  {
    host,
    port: port.default(6379),
    db: numberThat((db) => Number.isInteger(db) && db >= 0, "must be a whole number, 0 or more").default(0),
    user: text.exactOptional(),
    password: secret.exactOptional(),
    tls: tls.optional(),
    ssl: tls.optional(),
    sentinels: z.union([z.string(), z.array(sentinel)], rule("must be URLs with commas between, or a list")).optional(),
    sentinel_password: secret.exactOptional(),
    master: text.default("mymaster"),
    master_group: text.optional(),
    prefix: text.default("tocsin:"),
    auto_reconnect: unused,
    reconnect_on_error: unused,
  },
  "must be a URL or an object",
);

export const redisSection = z.union([z.string(), server]);

export function readRedis(section: unknown, findings: Findings): RedisSettings {
  const isUrl = typeof section === "string";
  const parsed = findings.parse(server, isUrl ? fromUrl(section, findings) : (section ?? {}), ["redis"]);
  const { tls, ssl, sentinels, master_group, auto_reconnect, reconnect_on_error, ...rest } = parsed ?? server.parse({});
  const redis: RedisSettings = { ...rest, master: master_group ?? rest.master };
  const secure = tls ?? ssl;
  if (secure) {
    redis.tls = secure;
    checkClientTls(secure, isUrl ? ["redis"] : ["redis", tls ? "tls" : "ssl"], findings);
  }
  if (typeof sentinels === "string") return { ...sentinelsFromUrls(sentinels, findings), ...redis };
  return sentinels?.length ? { ...redis, sentinels: sentinels.map(({ host, port }) => ({ host, port })) } : redis;
}

function fromUrl(written: string, findings: Findings): unknown {
  const url = readUrl(written, "redis", ["redis"], findings);
  return url ? { ...url.address, ...url.login, ...present({ db: url.path }), tls: url.tls } : {};
}

function sentinelsFromUrls(list: string, findings: Findings): Partial<RedisSettings> {
  const urls = splitList(list).flatMap((url) => readUrl(url, "redis", ["redis", "sentinels"], findings) ?? []);
  const [first] = urls;
  if (!first) return {};
  return {
    sentinels: urls.map((url) => sentinel.parse(url.address)),
    ...present({ sentinel_password: first.login.password ?? null }),
    ...(first.tls && { tls: first.tls }),
  };
}
