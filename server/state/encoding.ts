// How records become the store's text and back. All are JSON but a check's, which is a full row or a short one.

import type { Logger } from "../../core/log/logger.ts";
import { isAttributes } from "../../core/model/attributes.ts";
import { splitPair } from "../../core/model/names.ts";
import type { CheckRecord } from "../rules/records.ts";
import type { Store } from "../store/store.ts";
import { fullRowOf, recordOfFullRow } from "./full-row.ts";
import { keys } from "./keys.ts";
import { hasDefinition, type SharedDefinition, SharedDefinitions } from "./shared-definitions.ts";
import { definitionIdOf, fitsShortRow, isShortRow, recordOfShortRow, shortRowOf } from "./short-row.ts";

const CHECK = keys.check("");

export interface Decoded {
  version: string;
  value: unknown;
  /** The definition that its row refers to. */
  definition: SharedDefinition | undefined;
}

/** Reads and writes the records of one store. */
export class Encoding {
  readonly store: Store;
  readonly #definitions = new SharedDefinitions();
  readonly #log: Logger;

  constructor(store: Store, log: Logger) {
    this.store = store;
    this.#log = log;
  }

  /** One round trip, and a second for definitions that this process has not met. */
  async read(recordKeys: readonly string[]): Promise<(Decoded | undefined)[]> {
    const found = await this.store.read(recordKeys);
    const ids = found.map((stored, at) =>
      stored && recordKeys[at]?.startsWith(CHECK) && isShortRow(stored.value)
        ? definitionIdOf(stored.value)
        : undefined,
    );
    // Taken now, since the cache may be cleared while the others are fetched.
    const known = ids.map((id) => (id === undefined ? undefined : this.#definitions.get(id)));
    const unknown = ids.filter((id, at): id is string => id !== undefined && !known[at]);
    const fetched = unknown.length > 0 ? await this.#fetchDefinitions([...new Set(unknown)]) : undefined;
    return found.map((stored, at) => {
      if (!stored) return undefined;
      const definition = known[at] ?? fetched?.get(ids[at] ?? "");
      const key = recordKeys[at] ?? "";
      const value = key.startsWith(CHECK) ? this.#resultIn(key, stored.value, definition) : decode(key, stored.value);
      return { version: stored.version, value, definition: value === undefined ? undefined : definition };
    });
  }

  /** The definition that a record is to refer to, if any. `likely` is the one that it had. */
  definitionFor(key: string, value: unknown, likely: SharedDefinition | undefined): SharedDefinition | undefined {
    if (!this.store.compact || !key.startsWith(CHECK) || !fitsShortRow(value as CheckRecord)) return undefined;
    const { check } = value as CheckRecord;
    if (likely && hasDefinition(check, likely)) return likely;
    const [client, name] = splitPair(key.slice(CHECK.length));
    // Whether a definition is in use is looked up by its name.
    return name === check.name ? this.#definitions.share(check, client) : undefined;
  }

  /** A damaged one counts as absent, so that the check's next result replaces it, and can alert. */
  #resultIn(key: string, text: string, definition: SharedDefinition | undefined): CheckRecord | undefined {
    try {
      const record = decode(key, text, definition) as CheckRecord;
      if (isAttributes(record.check) && Array.isArray(record.history)) return record;
    } catch {
      // Reported below.
    }
    return this.#damaged(key);
  }

  /** One that is missing or damaged is written again by the next result that has it. */
  async #fetchDefinitions(ids: string[]): Promise<Map<string, SharedDefinition | undefined>> {
    const found = await this.store.read(ids.map(keys.definition));
    const learn = (id: string, text: string): SharedDefinition | undefined =>
      this.#definitions.learn(id, text) ?? this.#damaged(keys.definition(id));
    return new Map(ids.map((id, at) => [id, found[at] && learn(id, found[at].value)]));
  }

  #damaged(key: string): undefined {
    this.#log.repeating("error", "ignoring a stored record until a result replaces it", {
      reason: `${key} is damaged`,
    });
  }
}

export function encode(key: string, value: unknown, definition?: SharedDefinition): string {
  if (!key.startsWith(CHECK)) return JSON.stringify(value);
  return definition ? shortRowOf(value as CheckRecord, definition) : fullRowOf(value as CheckRecord);
}

export function decode(key: string, text: string, definition?: SharedDefinition): unknown {
  if (!key.startsWith(CHECK)) return JSON.parse(text);
  if (!isShortRow(text)) return recordOfFullRow(text);
  return recordOfShortRow(text, key.slice(key.lastIndexOf("/") + 1), definition);
}
