// How records become the store's text and back. All are JSON but a check's, which is a full row or a short one.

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

  constructor(store: Store) {
    this.store = store;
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
      return { version: stored.version, value: decode(recordKeys[at] ?? "", stored.value, definition), definition };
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

  async #fetchDefinitions(ids: string[]): Promise<Map<string, SharedDefinition>> {
    const found = await this.store.read(ids.map(keys.definition));
    return new Map(ids.flatMap((id, at) => (found[at] ? [[id, this.#definitions.learn(id, found[at].value)]] : [])));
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
