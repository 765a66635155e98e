import type { HandlerDefinition, Settings } from "../../core/config/settings.ts";
import { stringsOf } from "../../core/model/attributes.ts";
import type { Check } from "../../core/model/check.ts";
import type { HandlerType } from "../../handlers/handler-type.ts";
import { handlerTypes } from "../../handlers/registry.ts";

/** Sensu's built-in handlers. A definition of the same name takes their place. */
const BUILT_IN = new Map(["debug", "deregistration"].map((name) => [name, { name, type: name }]));

/** A handler as a check names it, with sets expanded. */
export interface Recipient {
  name: string;
  /** Undefined when no handler has that name. */
  handler: HandlerDefinition | undefined;
  audience: HandlerType["audience"];
  /** The handler with the terms of each set that it is reached through. One that passes is enough. */
  ways: HandlerDefinition[];
}

const NOBODY: Recipient[] = [];

/** The settings, with the look-ups that routing needs. */
export class Definitions {
  readonly settings: Settings;

  constructor(settings: Settings) {
    this.settings = settings;
  }

  recipient(name: string): Recipient {
    const handler = this.settings.handlers.get(name) ?? BUILT_IN.get(name);
    const audience = (handler && handlerTypes.get(handler.type)?.audience) ?? "stream";
    return { name, handler, audience, ways: handler ? [handler] : [] };
  }

  /** Who hears of a check's events. */
  recipientsOf(check: Check): Recipient[] {
    return this.#named(check).filter(({ audience }) => audience !== "metrics");
  }

  /** Who gets a check's every sample. */
  metricRecipientsOf(check: Check): Recipient[] {
    if (check.output_metric_handlers === undefined && check.type !== "metric") return NOBODY;
    const graphing = this.#named(check).filter(({ audience }) => audience === "metrics");
    const named = this.expand([...stringsOf(check.output_metric_handlers), ...graphing.map(({ name }) => name)]);
    return named.filter(({ handler, audience }) => handler && audience !== "notifying");
  }

  /** Each handler once. A set lends its windows and delay to members that lack their own. */
  expand(names: readonly string[]): Recipient[] {
    const found = new Map<string, Recipient>();
    const visited = new Set<string>();
    const pending: { name: string; lent?: object }[] = names.map((name) => ({ name }));
    for (const { name, lent } of pending) {
      const path = lent ? name + JSON.stringify(lent) : name;
      if (visited.has(path)) continue;
      visited.add(path);
      const recipient = this.recipient(name);
      const handler = recipient.handler && lent ? { ...lent, ...recipient.handler } : recipient.handler;
      if (handler?.type === "set") {
        const { subdue, when, after } = handler;
        for (const member of handler.handlers ?? []) pending.push({ name: member, lent: { subdue, when, after } });
      } else {
        const ways = [...(found.get(name)?.ways ?? []), ...(handler ? [handler] : [])];
        found.set(name, { ...recipient, ways });
      }
    }
    return [...found.values()];
  }

  #named(check: Check): Recipient[] {
    return this.expand(stringsOf(check.handlers ?? check.handler ?? "default"));
  }
}
