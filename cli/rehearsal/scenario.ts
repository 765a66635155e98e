// Events that have not happened, put through the server's own rules.
import { randomUUID } from "node:crypto";
import type { Command } from "commander";
import type { Settings } from "../../core/config/settings.ts";
import { type Attributes, deepMerge, stringsOf } from "../../core/model/attributes.ts";
import type { CheckResult } from "../../core/model/check.ts";
import { type Client, withOwnSubscription } from "../../core/model/client.ts";
import type { Event } from "../../core/model/event.ts";
import { unixSeconds } from "../../core/time/clock.ts";
import { decide, remember } from "../../server/ingest/decide.ts";
import { buildEvent } from "../../server/ingest/decide-event.ts";
import { Definitions } from "../../server/routing/definitions.ts";
import type { World } from "../../server/routing/world.ts";
import type { CheckRecord } from "../../server/state/records.ts";
import { parseAttribute } from "../arguments.ts";

export interface AttributeFlags {
  attribute?: Attributes;
  checkAttribute?: Attributes;
}

export function addAttributeFlags(command: Command): Command {
  return command
    .option("--attribute <path=value>", "an attribute of the client, as text or JSON; may be repeated", parseAttribute)
    .option("--check-attribute <path=value>", "likewise, of the check", parseAttribute);
}

/** This host's own client brings its attributes. Of any other, the configuration knows nothing. */
export function clientNamed(name: string, { client: own }: Settings, attributes: Attributes = {}): Client {
  const client = deepMerge(own.name === name ? own : { address: "unknown" }, attributes);
  return { ...client, name, subscriptions: withOwnSubscription(name, stringsOf(client.subscriptions)) };
}

/** A world with no silences, in which only the given `client/check` pairs are failing. */
export function quietWorld(settings: Settings, now: number, failing: readonly string[] = []): World {
  return {
    now,
    definitions: new Definitions(settings),
    silencesOf: () => [],
    stashOf: () => undefined,
    isFailing: (pair) => failing.includes(pair),
    failingIn: (_subscription, check) => failing.filter((pair) => pair.endsWith(`/${check}`)),
    newId: randomUUID,
  };
}

/** The state after the same result has come this many times. */
export function afterResults(check: CheckResult, times: number, client: Client, world: World): CheckRecord | undefined {
  const report = { client: client.name, check: stamped(check, world) };
  let record: CheckRecord | undefined;
  for (let count = 0; count < times; count++) record = decide(record, report, client, world).record;
  return record;
}

/** The event that one more result makes. */
export function nextEvent(before: CheckRecord | undefined, result: CheckResult, client: Client, world: World): Event {
  const check = stamped(result, world);
  const record = remember(before, { client: client.name, check }, world.now, world.definitions);
  return buildEvent({ record, check, client, correlationId: undefined }, world);
}

function stamped(check: CheckResult, { now }: World): CheckResult {
  return { type: "standard", ...check, issued: unixSeconds(now), executed: unixSeconds(now) };
}
