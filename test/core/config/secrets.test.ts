import { join } from "node:path";
import { expect, test } from "vitest";
import { redact, redactSettings } from "../../../core/config/redact.ts";
import { reveal } from "../../../core/config/secrets.ts";
import { tlsOptions } from "../../../core/config/tls.ts";
import { certificates } from "../../support/certificates.ts";
import { check, load, writeFiles } from "./load-files.ts";

test("reveal reads variables and files, and names what is missing", () => {
  const root = writeFiles({ key: " value \r\n", empty: "\n" });
  expect(reveal({ file: join(root, "key") })).toBe(" value ");
  expect(reveal({ env: "KEY" }, { KEY: "value" })).toBe("value");
  expect(() => reveal({ env: "KEY" }, {})).toThrow("the environment variable KEY is not set");
  expect(() => reveal({ file: join(root, "empty") })).toThrow("empty is empty");
  expect(() => reveal({ file: join(root, "absent") })).toThrow("absent: it does not exist");
});

test("redact hides Sensu's keys, or the given ones instead, at any depth", () => {
  const client = { name: "a", db: [{ password: { x: 1 }, pin: 1 }] };
  expect(redact(client)).toEqual({ name: "a", db: [{ password: "REDACTED", pin: 1 }] });
  expect(redact(client, ["pin"])).toEqual({ name: "a", db: [{ password: { x: 1 }, pin: "REDACTED" }] });
  expect(client.db[0].pin).toBe(1);
});

test("every planted secret is hidden from the settings and known for masking", () => {
  const { settings, lines } = load({
    rabbitmq: ["amqp://user:planted01@mq"],
    redis: { password: "planted02", sentinels: "redis://:planted03@a,redis://:planted04@b" },
    api: {
      users: {
        secret: {
          role: "viewer",
          token: "planted05",
          password_hash: `scrypt:128:8:1:${"s".repeat(22)}:${"planted06".padEnd(43, "k")}`,
        },
      },
    },
    client: { signature: "planted07", redact: ["pin"], pin: "planted08" },
    checks: { vault_token: { ...check, command: "check https://x/?token=planted09&a=1" } },
    handlers: {
      hook: {
        type: "webhook",
        url: "https://x/planted10",
        headers: { "X-Key": "planted11", "Content-Type": "text/plain" },
      },
      chat: { type: "slack", url: "https://x/planted12", webhook_url: "https://x/planted12" },
    },
    mailer: { smtp_password: "planted13" },
    tocsin: { heartbeat: { url: "https://x/planted14" } },
  });
  expect(lines).toEqual([]);
  const shown = redactSettings(settings.raw);
  expect(JSON.stringify(shown)).not.toContain("planted");
  expect(shown).toMatchObject({
    rabbitmq: ["amqp://user:REDACTED@mq"],
    checks: { vault_token: { interval: 60 } },
    api: { users: { secret: { role: "viewer" } } },
  });
  expect(new Set(settings.secrets.join().match(/planted\d+/g)).size).toBe(14);
  expect(settings.secrets).not.toContain("text/plain");
});

test("an unreadable secret stops only the process that needs it", () => {
  const configuration = { handlers: { pager: { type: "pagerduty", routing_key: { env: "PD_KEY" } } } };
  const problem = ["handlers.pager.routing_key: the environment variable PD_KEY is not set"];
  expect(load(configuration, { role: "server" }).errors).toEqual(problem);
  expect(load(configuration, { role: "all" }).errors).toEqual(problem);
  expect(load(configuration, { unreadableSecrets: "warning" })).toMatchObject({ errors: [], warnings: problem });
  expect(load(configuration, { role: "client" }).lines).toEqual([]);
  expect(load(configuration, { role: "api" }).lines).toEqual([]);

  const { settings } = load(configuration, { env: { PD_KEY: "value" } });
  expect(settings.secrets).toEqual(["value"]);
  expect(settings.raw).toEqual(configuration);
});

test("TLS verifies only when asked, and names a file that will not do", () => {
  const { clientTls, serverTls } = certificates();
  const { ca_file, cert_chain_file, private_key_file } = clientTls;
  expect(tlsOptions({ cert_chain_file, private_key_file })).toEqual({
    cert: expect.any(Buffer),
    key: expect.any(Buffer),
    rejectUnauthorized: false,
  });
  expect(tlsOptions({ ca_file })).toEqual({ ca: expect.any(Buffer), rejectUnauthorized: true });
  expect(tlsOptions({ ca_file, verify: false }).rejectUnauthorized).toBe(false);
  expect(() => tlsOptions({ cert_chain_file })).toThrow("must be given together");
  expect(() => tlsOptions({ ca_file: private_key_file })).toThrow("holds no certificate");
  expect(() => tlsOptions({ cert_chain_file, private_key_file: serverTls.private_key_file })).toThrow(
    "cannot use the certificate",
  );
});
