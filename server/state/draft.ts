import { randomBytes } from "node:crypto";
import { pairOf } from "../../core/model/names.ts";
import { type Commit, type IndexChange, type Range, VERSION_LENGTH } from "../store/store.ts";
import { type Encoding, encode } from "./encoding.ts";
import { type Key, lists, keys as recordKeys } from "./keys.ts";
import type { SharedDefinition } from "./shared-definitions.ts";

interface Slot {
  /** As read from the store. */
  version: string | undefined;
  definition: SharedDefinition | undefined;
  value: unknown;
  guarded: boolean;
  written: boolean;
}

// Shared by all drafts, so that two within one millisecond keep their order.
let lastSequence = 0;

/** Random text is fetched for many drafts at a time, as each call costs more than a small draft does. */
let randomText = "";

function newVersion(): string {
  if (randomText.length < VERSION_LENGTH) randomText = randomBytes(VERSION_LENGTH * 192).toString("base64url");
  const version = randomText.slice(0, VERSION_LENGTH);
  randomText = randomText.slice(VERSION_LENGTH);
  return version;
}

/**
 * One commit in the making. Records are read in batches, then got and put synchronously; each is parsed once and
 * written once, however often it changes. Nothing reaches the store until `State.transact` commits it.
 */
export class Draft {
  readonly version: string = newVersion();
  readonly now: number;
  /** An earlier attempt at the same work may have been applied. */
  readonly doubtful: boolean;
  /** How many earlier attempts at the same work have come to nothing. */
  readonly retries: number;
  /** In characters. `toCommit` throws a `RangeError` rather than build a larger commit. */
  maxSize: number = Infinity;
  /** What `State.transact` does when Redis is full: treat it as an outage, throw `StoreFull`, or commit all the same. */
  whenFull: "wait" | "throw" | "commit" = "wait";
  readonly #encoding: Encoding;
  readonly #slots = new Map<string, Slot>();
  readonly #indexChanges: IndexChange[] = [];
  readonly #counts = new Map<string, { score: number }>();
  readonly #afterCommit: (() => void)[] = [];

  constructor(encoding: Encoding, now: number, doubtful = false, retries = 0) {
    this.#encoding = encoding;
    this.now = now;
    this.doubtful = doubtful;
    this.retries = retries;
  }

  /** Has a full Redis take this commit. For bounded work that drains the store or keeps Tocsin running. */
  evenWhenFull(): this {
    this.whenFull = "commit";
    return this;
  }

  /** Reads records. The commit goes through only if none of them has changed by then. */
  load(keys: readonly string[]): Promise<void> {
    return this.#read(keys, true);
  }

  /** Reads records that the commit does not depend on. A later `load` guards the version read here. */
  peek(keys: readonly string[]): Promise<void> {
    return this.#read(keys, false);
  }

  /** Makes the commit depend on a record that was peeked at. */
  guard(key: string): void {
    const slot = this.#slots.get(key);
    // A record put blindly has no version to guard.
    if (slot && !slot.written) slot.guarded = true;
  }

  /** Loads one record and returns it. */
  async fetch<T>(key: Key<T>): Promise<T | undefined> {
    await this.load([key]);
    return this.get(key);
  }

  /** A record that was loaded, peeked at or put. Treat it as immutable. */
  get<T>(key: Key<T>): T | undefined {
    return this.#slots.get(key)?.value as T | undefined;
  }

  put<T>(key: Key<T>, value: NoInfer<T> | undefined): void {
    const slot = this.#slots.get(key);
    if (!slot)
      this.#slots.set(key, { version: undefined, definition: undefined, value, guarded: false, written: true });
    else {
      slot.value = value;
      slot.written = true;
    }
  }

  delete(key: string): void {
    this.put(key, undefined);
  }

  /** The id of the shared definition that a check's record had when it was read. */
  definitionOf(key: string): string | undefined {
    return this.#slots.get(key)?.definition?.id;
  }

  deletes(key: string): boolean {
    const slot = this.#slots.get(key);
    return slot?.written === true && slot.value === undefined;
  }

  /** The members of an index as the store has them, without this draft's changes. */
  async members(range: Range): Promise<string[]> {
    return (await this.membersOfEach([range])).flat();
  }

  async membersOfEach(ranges: readonly Range[]): Promise<string[][]> {
    if (ranges.length === 0) return [];
    return (await this.#encoding.store.ranges(ranges)).map((entries) => entries.map((entry) => entry.member));
  }

  index(index: string, member: string, score = 0, op: "set" | "setIfAbsent" = "set"): void {
    this.#indexChanges.push({ op, index, member, score });
  }

  /** Adds a whole number to a member's score. A storm counts in the same few for every event, so each is sent once. */
  count(index: string, member: string, by = 1): void {
    const earlier = this.#counts.get(`${index} ${member}`);
    if (earlier) earlier.score += by;
    else {
      const change = { op: "increment" as const, index, member, score: by };
      this.#counts.set(`${index} ${member}`, change);
      this.#indexChanges.push(change);
    }
  }

  unindex(index: string, member: string): void {
    this.#indexChanges.push({ op: "remove", index, member });
  }

  /** Sets a member's due time, or removes the member when it has none. */
  schedule(index: string, member: string, dueAt: number | undefined): void {
    if (dueAt === undefined) this.unindex(index, member);
    else this.index(index, member, dueAt);
  }

  clearIndex(index: string): void {
    this.#counts.clear();
    this.#indexChanges.push({ op: "clear", index });
  }

  /** A number that rises with time, with each call, and beyond `floor`. */
  nextSequence(floor = 0): number {
    lastSequence = Math.max(lastSequence + 1, this.now * 1000);
    return Math.max(lastSequence, floor + 1);
  }

  /** For logs and counters, which must not tell of an attempt that lost a race. */
  afterCommit(callback: () => void): void {
    this.#afterCommit.push(callback);
  }

  /** Undefined when there is nothing to write. */
  toCommit(): Commit | undefined {
    const guards: Commit["guards"] = new Map();
    const writes: Commit["writes"] = new Map();
    let size = 0;
    for (const [key, slot] of this.#slots) {
      if (slot.guarded) guards.set(key, slot.version);
      if (!slot.written) continue;
      const text = slot.value === undefined ? undefined : this.#encode(key, slot, writes);
      size += text?.length ?? 0;
      if (size > this.maxSize) throw new RangeError(`the commit is larger than ${this.maxSize} characters`);
      writes.set(key, text);
    }
    if (writes.size === 0 && this.#indexChanges.length === 0) return undefined;
    return {
      version: this.version,
      guards,
      writes,
      indexChanges: this.#indexChanges,
      evenWhenFull: this.whenFull === "commit",
    };
  }

  committed(): void {
    for (const callback of this.#afterCommit) callback();
  }

  /** A record that takes up a definition writes it too. So none is missing, and none in use passes for unused. */
  #encode(key: string, { value, definition: before, guarded }: Slot, writes: Commit["writes"]): string {
    const definition = this.#encoding.definitionFor(key, value, before);
    if (definition && (definition !== before || !guarded) && !writes.has(recordKeys.definition(definition.id))) {
      writes.set(recordKeys.definition(definition.id), JSON.stringify(definition.check));
      this.index(lists.definitions, pairOf(definition.check.name, definition.id));
    }
    return encode(key, value, definition);
  }

  async #read(keys: readonly string[], guarded: boolean): Promise<void> {
    const missing: string[] = [];
    const slots: Slot[] = [];
    for (const key of keys) {
      if (this.#slots.has(key)) {
        if (guarded) this.guard(key);
        continue;
      }
      const slot = { version: undefined, definition: undefined, value: undefined, guarded, written: false };
      this.#slots.set(key, slot);
      missing.push(key);
      slots.push(slot);
    }
    if (missing.length === 0) return;
    const found = await this.#encoding.read(missing);
    slots.forEach((slot, index) => {
      const stored = found[index];
      if (!stored) return;
      slot.version = stored.version;
      slot.definition = stored.definition;
      slot.value = stored.value;
    });
  }
}
