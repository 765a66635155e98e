import { redact } from "../../core/config/redact.ts";
import { type Attributes, stringsOf } from "../../core/model/attributes.ts";
import type { Event } from "../../core/model/event.ts";

/** An event fit to leave Tocsin: the usual secret keys hidden, with the client's signature and its own `redact` list. */
export function redactedEvent(event: Event): Event {
  const ownKeys = ["signature", ...stringsOf(event.client.redact)];
  const hide = (attributes: Attributes): Attributes => redact(redact(attributes), ownKeys);
  const { client, check } = event;
  return {
    ...event,
    client: { ...hide(client), name: client.name, subscriptions: client.subscriptions },
    check: { ...check, ...hide(check), name: check.name, status: check.status, output: check.output },
  };
}
