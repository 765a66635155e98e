import { createHash } from "node:crypto";
import type { HandlerDefinition } from "../../core/config/settings.ts";
import { valueAt } from "../../core/model/attributes.ts";
import type { Event } from "../../core/model/event.ts";
import { handlerTypes } from "../../handlers/registry.ts";
import type { Address } from "../state/records.ts";

/** Where an event's first message to a handler goes. Events with the same values at `group.by` share a group. */
export function addressOf(handler: HandlerDefinition | undefined, event: Event): Address | undefined {
  const values = handler?.group?.by.map((path) => valueAt(event, path.split(".")));
  const group = values && createHash("sha256").update(JSON.stringify(values)).digest("hex").slice(0, 16);
  const destination = handler && handlerTypes.get(handler.type)?.destinationOf?.(event);
  return group === undefined && destination === undefined ? undefined : { group, destination };
}
