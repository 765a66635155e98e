// What the `rabbitmq` and `redis` sections share: URLs and TLS.
import { unescape as percentDecode } from "node:querystring";
import { z } from "zod";
import { messageOf } from "../../errors.ts";
import type { Path } from "../issues.ts";
import type { Findings } from "../problem.ts";
import type { TlsSettings } from "../settings.ts";
import { tlsOptions, verifiesPeer } from "../tls.ts";

/** Sensu's keys for tuning what Tocsin does by itself. */
export const unused = z.unknown().optional().describe("Accepted and unused");

/** The parts of a URL. Those it does not have are absent. */
export interface ServiceUrl {
  address: { host?: string; port?: string };
  login: { user?: string; password?: string };
  path: string;
  query: URLSearchParams;
  tls: TlsSettings | undefined;
}

/** Reads `SCHEME://` or, for TLS, `SCHEMEs://`. The message never quotes the URL, which may hold a password. */
export function readUrl(written: string, scheme: string, path: Path, findings: Findings): ServiceUrl | undefined {
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (!url || ![`${scheme}:`, `${scheme}s:`].includes(url.protocol) || url.hash || url.pathname.includes("@")) {
    const form = `${scheme}://USER:PASSWORD@HOST:PORT`;
    findings.error(path, `must be a URL such as ${form}, with any "/", "?" or "#" in the password percent-encoded`);
    return undefined;
  }
  return {
    address: present({ host: url.hostname.replace(/^\[|\]$/g, ""), port: url.port }),
    login: present({ user: percentDecode(url.username), password: percentDecode(url.password) }),
    path: percentDecode(url.pathname.slice(1)),
    query: url.searchParams,
    tls: url.protocol === `${scheme}s:` ? tlsInQuery(url.searchParams) : undefined,
  };
}

/** The parameters that RabbitMQ defines for its URLs. */
function tlsInQuery(query: URLSearchParams): TlsSettings {
  const files = present({
    cert_chain_file: query.get("certfile"),
    private_key_file: query.get("keyfile"),
    ca_file: query.get("cacertfile"),
  });
  return query.has("verify") ? { ...files, verify: !/^(verify_none|false)$/.test(query.get("verify") ?? "") } : files;
}

export function present(parts: Record<string, string | null>): Record<string, string> {
  return Object.fromEntries(Object.entries(parts).flatMap(([key, value]) => (value ? [[key, value]] : [])));
}

/** A warning, because files are often validated on another machine than the one that holds the certificates. */
export function checkTlsFiles(tls: TlsSettings, path: Path, findings: Findings): void {
  try {
    tlsOptions(tls);
  } catch (error) {
    findings.warn(path, messageOf(error));
  }
}

export function checkClientTls(tls: TlsSettings, path: Path, findings: Findings): void {
  checkTlsFiles(tls, path, findings);
  if (tls.verify === undefined && !verifiesPeer(tls)) {
    findings.warn(path, "the server's certificate is not verified, as in Sensu; set `ca_file` or `verify`");
  }
}
