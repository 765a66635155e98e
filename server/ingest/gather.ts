import { randomUUID } from "node:crypto";
import type { Check } from "../../core/model/check.ts";
import type { ServerContext } from "../context.ts";
import { dependenciesOf, KEEPALIVE } from "../routing/dependencies.ts";
import type { World } from "../routing/world.ts";
import type { Draft } from "../state/draft.ts";
import { flipPair, keys, lists, pairOf } from "../state/keys.ts";
import type { CheckRecord } from "../state/records.ts";
import { SILENCES_REVISION } from "../state/silences.ts";

export interface Subject {
  client: string;
  check: Check;
}

export function isFailing(record: CheckRecord | undefined): boolean {
  return record?.open !== undefined && record.open.event.check.status !== 0;
}

/** The records that the world of any event of this client includes. */
export function surroundingsOf(client: string): string[] {
  return [SILENCES_REVISION, keys.check(pairOf(client, KEEPALIVE)), keys.pulse(client)];
}

/**
 * Reads what deciding on these checks may need. Call it after loading their own records.
 * The world that it returns follows the draft, so a result sees what earlier ones in its batch did.
 */
export async function gatherWorld(context: ServerContext, draft: Draft, subjects: readonly Subject[]): Promise<World> {
  const wanted: string[] = [SILENCES_REVISION];
  const acrossFleet = new Set<string>();
  for (const { client, check } of subjects) {
    wanted.push(...surroundingsOf(client));
    for (const dependency of dependenciesOf(client, check)) {
      if ("pair" in dependency) wanted.push(keys.check(dependency.pair));
      else acrossFleet.add(dependency.check);
    }
  }

  const candidates = new Map<string, string[]>();
  for (const name of acrossFleet) {
    const stored = (await draft.members({ index: lists.eventsByCheck, prefix: `${name}/` })).map(flipPair);
    const inBatch = subjects.filter(({ check }) => check.name === name).map(({ client }) => pairOf(client, name));
    candidates.set(name, [...stored, ...inBatch]);
    for (const pair of stored) wanted.push(keys.check(pair));
  }

  await draft.peek(wanted);
  const silences = await context.silences.at(draft.get(SILENCES_REVISION));
  const { now } = draft;
  return {
    now,
    definitions: context.definitions,
    silencesOf: (client, check) =>
      silences.matching(client, check, now).filter(({ id }) => !draft.deletes(keys.silence(id))),
    stashOf: (client, check) => silences.stashOf(client, check, now),
    isFailing: (pair) => isFailing(draft.get(keys.check(pair))),
    failingIn: (subscription, check) =>
      (candidates.get(check) ?? []).filter((pair) =>
        draft.get(keys.check(pair))?.open?.event.client.subscriptions.includes(subscription),
      ),
    newId: randomUUID,
  };
}
