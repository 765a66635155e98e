import { redact } from "../core/config/redact.ts";
import { reveal } from "../core/config/secrets.ts";
import { secret } from "../core/config/values.ts";
import { type Attributes, stringsOf } from "../core/model/attributes.ts";
import type { Client } from "../core/model/client.ts";

const redacted = new WeakMap<Client, Attributes>();

/** The client's attributes as other hosts may see them. Every run needs them, so they are kept, and must not be changed. */
export function redactedClient(client: Client): Attributes {
  const shown =
    redacted.get(client) ?? redact(client, Array.isArray(client.redact) ? stringsOf(client.redact) : undefined);
  redacted.set(client, shown);
  return shown;
}

/** A setting that may be a secret in any of its forms. */
export function revealed(value: unknown): string | undefined {
  const written = secret.safeParse(value);
  return written.success ? reveal(written.data) : undefined;
}

const signatures = new WeakMap<Client, string | undefined>();

/** Read once for each configuration, so that a file which vanishes later costs no result. */
export function signatureOf(client: Client): string | undefined {
  if (!signatures.has(client)) signatures.set(client, revealed(client.signature));
  return signatures.get(client);
}
