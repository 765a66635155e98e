import { z } from "zod";
import type { Path } from "../issues.ts";
import type { Findings } from "../problem.ts";
import type { BrokerSettings } from "../settings.ts";
import { nonNegative, port, secret, text, tls } from "../values.ts";
import { checkClientTls, present, readUrl, unused } from "./connection.ts";

const broker = z.object(
  {
    host: text.default("127.0.0.1"),
    port: port.default(5672),
    vhost: text.default("/"),
    user: text.optional(),
    username: text.optional(),
    password: secret.default("guest"),
    pass: secret.optional(),
    heartbeat: nonNegative.default(0),
    ssl: tls.optional(),
    prefetch: unused,
    reconnect_on_error: unused,
  },
  "must be a URL or an object",
);

export const rabbitmqSection = z.union([z.string(), broker, z.array(z.union([z.string(), broker]))]);

export function readBrokers(section: unknown, findings: Findings): BrokerSettings[] {
  if (!Array.isArray(section)) return readBroker(section ?? {}, ["rabbitmq"], findings);
  if (section.length === 0) return readBroker({}, ["rabbitmq"], findings);
  return section.flatMap((entry, index) => readBroker(entry, ["rabbitmq", index], findings));
}

function readBroker(entry: unknown, path: Path, findings: Findings): BrokerSettings[] {
  const parsed = findings.parse(broker, typeof entry === "string" ? fromUrl(entry, path, findings) : entry, path);
  if (!parsed) return [];
  const { host, port, vhost, heartbeat, ssl } = parsed;
  if (ssl) checkClientTls(ssl, typeof entry === "string" ? path : [...path, "ssl"], findings);
  const login = { user: parsed.user ?? parsed.username ?? "guest", password: parsed.pass ?? parsed.password };
  return [{ host, port, vhost, ...login, heartbeat, ...(ssl && { ssl }) }];
}

function fromUrl(written: string, path: Path, findings: Findings): unknown {
  const url = readUrl(written, "amqp", path, findings);
  if (!url) return {};
  return {
    ...(url.tls && { port: 5671, ssl: url.tls }),
    ...url.address,
    ...url.login,
    ...present({ vhost: url.path, heartbeat: url.query.get("heartbeat") }),
  };
}
