import { createTransport } from "nodemailer";
import { reveal } from "../../core/config/secrets.ts";
import type { HandlerDefinition, Settings } from "../../core/config/settings.ts";
import { mailSchema, mailSettings } from "../../handlers/mail/settings.ts";
import { connectionOf } from "../../handlers/mail/smtp.ts";
import { type Finding, probe } from "./finding.ts";

const STEP_MS = 5000;

/** Connects, encrypts and signs in as each mail handler would, and sends no mail. */
export async function examineSmtp({ handlers, raw }: Settings): Promise<Finding[]> {
  const mailers = [...handlers.values()].filter(({ type }) => type === "mail");
  if (mailers.length === 0) return [{ subject: "smtp", state: "skipped", detail: "no handler is of type mail" }];
  return (await Promise.all(mailers.map((handler) => examineMailer(handler, raw)))).flat();
}

function examineMailer(handler: HandlerDefinition, raw: Settings["raw"]): Promise<Finding[]> {
  const { smtp } = mailSettings({ ...handler, ...mailSchema.parse(handler) }, raw);
  const { host, port, user } = smtp;
  const where = `${host}:${port} (handler ${handler.name})`;
  const key = `handlers.${handler.name}.smtp`;
  const remedyFor = (reason: string): string => {
    if (/certificate/i.test(reason)) return `Name the server's authority in ${key}.tls.ca_file.`;
    if (/STARTTLS|ssl|tls/i.test(reason))
      return `Set ${key}.security to what the server offers. A login needs encryption.`;
    if (/login|auth|variable|file/i.test(reason)) return `Check ${key}.user and ${key}.password.`;
    return `Start the mail server, or correct ${key}.host and ${key}.port.`;
  };
  return probe("smtp", where, remedyFor, async () => {
    await createTransport({
      ...connectionOf(smtp, { reveal }),
      connectionTimeout: STEP_MS,
      greetingTimeout: STEP_MS,
      socketTimeout: STEP_MS,
    }).verify();
    return [{ subject: "smtp", state: "ok", detail: `${where} ${user === undefined ? "answers" : `admits ${user}`}` }];
  });
}
