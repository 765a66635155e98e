// Thousands of results differ only in their outcome and times. Format 2 stores the rest once, under its hash.

import { hash } from "node:crypto";
import type { Attributes } from "../../core/model/attributes.ts";
import type { Check } from "../../core/model/check.ts";
import { isSameJson } from "../rules/sources.ts";

/** What a short row holds for itself. `ttl` is among them so that no deadline rests on a second record. */
const OWN_KEYS = new Set(["output", "status", "issued", "executed", "duration", "source", "origin", "ttl"]);

export interface SharedDefinition {
  id: string;
  /** A result, with null for each of its own keys. Treat it as immutable. */
  check: Check;
  entries: readonly { key: string; value: unknown; own: boolean }[];
}

const ID_LENGTH = 10;
const LONGEST_TEXT = 16_000;
const MOST_CACHED = 8_000_000;
const MOST_CANDIDATES = 10_000;

/** What one process knows of a store's shared definitions. An id names one text for good, so none of it goes stale. */
export class SharedDefinitions {
  readonly #known = new Map<string, SharedDefinition>();
  #cachedLength = 0;
  /** Those that one client alone has had so far, each with that client. */
  readonly #candidates = new Map<string, string>();

  get(id: string): SharedDefinition | undefined {
    return this.#known.get(id);
  }

  /** Undefined if the text is not the one that the id names. */
  learn(id: string, text: string): SharedDefinition | undefined {
    if (idOf(text) !== id) return undefined;
    if (this.#cachedLength > MOST_CACHED) {
      this.#known.clear();
      this.#cachedLength = 0;
    }
    const check = JSON.parse(text);
    const entries = Object.entries(check).map(([key, value]) => ({ key, value, own: OWN_KEYS.has(key) }));
    const definition = { id, check, entries };
    this.#known.set(id, definition);
    this.#cachedLength += text.length;
    return definition;
  }

  /** The definition of a client's result. Undefined until a second client has it, as one's own would cost more. */
  share(check: Check, client: string): SharedDefinition | undefined {
    const blank: Attributes = { ...check };
    for (const key of OWN_KEYS) if (blank[key] !== undefined) blank[key] = null;
    const text = JSON.stringify(blank);
    if (text.length > LONGEST_TEXT) return undefined;
    const id = idOf(text);
    const known = this.#known.get(id);
    if (known) return known;
    if ((this.#candidates.get(id) ?? client) !== client) return this.learn(id, text);
    if (this.#candidates.size >= MOST_CANDIDATES) this.#candidates.clear();
    this.#candidates.set(id, client);
    return undefined;
  }
}

function idOf(text: string): string {
  return hash("sha256", text, "base64url").slice(0, ID_LENGTH);
}

/** Whether a result has this very definition, with its keys in the same order. It is quicker to ask than to `share`. */
export function hasDefinition(check: Check, { entries }: SharedDefinition): boolean {
  let at = 0;
  for (const key in check) {
    const entry = entries[at++];
    if (entry?.key !== key || !(entry.own ? check[key] !== undefined : isSame(check[key], entry.value))) return false;
  }
  return at === entries.length;
}

function isSame(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (!Array.isArray(one) || !Array.isArray(other)) return typeof one === "object" && isSameJson(one, other);
  return one.length === other.length && one.every((item, at) => isSame(item, other[at]));
}
