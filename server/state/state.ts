import type { Logger } from "../../core/log/logger.ts";
import { type Clock, sleep, systemClock } from "../../core/time/clock.ts";
import { type Commit, type Range, type Store, StoreError, StoreFull } from "../store/store.ts";
import { Draft } from "./draft.ts";
import { Encoding } from "./encoding.ts";
import type { Key } from "./keys.ts";

const MAX_CONFLICTS = 200;
const OUTAGE_RETRY_MS = 250;

/** Typed reads and optimistic transactions on a store. */
export class State {
  readonly store: Store;
  readonly #encoding: Encoding;
  readonly #clock: Clock;
  readonly #log: Logger;

  constructor(store: Store, clock: Clock, log: Logger) {
    this.store = store;
    this.#encoding = new Encoding(store, log);
    this.#clock = clock;
    this.#log = log;
  }

  async read<T>(keys: readonly Key<T>[]): Promise<(T | undefined)[]> {
    if (keys.length === 0) return [];
    return (await this.#encoding.read(keys)).map((found) => found?.value as T | undefined);
  }

  async readOne<T>(key: Key<T>): Promise<T | undefined> {
    return (await this.read([key]))[0];
  }

  members(range: Range): Promise<string[]> {
    return this.view().members(range);
  }

  /** Every member with a prefix, in order, a chunk at a time, so that no answer from the store is large. */
  async *walk(index: string, prefix = "", limit = 500): AsyncGenerator<string[]> {
    let chunk = await this.members({ index, prefix, limit });
    for (let after = chunk.at(-1); after !== undefined; after = chunk.at(-1)) {
      yield chunk;
      chunk = chunk.length < limit ? [] : await this.members({ index, prefix, after, limit });
    }
  }

  /** A draft for reading only. */
  view(): Draft {
    return new Draft(this.#encoding, this.#clock.now());
  }

  /**
   * Runs `work` and commits its draft, again and again while other commits get in first.
   * A `StoreError` is thrown, unless `until` is given: then the store is tried until that signal aborts,
   * after which nothing is committed.
   */
  async transact<T>(work: (draft: Draft) => T | Promise<T>, until?: AbortSignal): Promise<T> {
    let doubtful = false;
    for (let conflicts = 0; until || conflicts < MAX_CONFLICTS; conflicts++) {
      const draft = new Draft(this.#encoding, this.#clock.now(), doubtful, conflicts);
      let result: T;
      try {
        result = await work(draft);
      } catch (error) {
        await this.#outlast(error, until);
        continue;
      }
      // The work may have become another server's while this one read, or stood still.
      until?.throwIfAborted();
      const commit = draft.toCommit();
      const outcome = commit ? await this.#commit(commit, draft, until) : "applied";
      if (outcome === "applied") {
        draft.committed();
        return result;
      }
      doubtful ||= outcome === "unknown";
      // Real time, as it only spreads racing writers apart.
      if (conflicts > 0) await sleep(systemClock, Math.random() * Math.min(2 * conflicts, 20));
    }
    throw new StoreError(`the same records changed ${MAX_CONFLICTS} times while this change was being made`, false);
  }

  async #commit(
    commit: Commit,
    draft: Draft,
    until: AbortSignal | undefined,
  ): Promise<"applied" | "conflict" | "unknown"> {
    let uncertain = false;
    for (;;) {
      try {
        if (await this.store.commit(commit)) return "applied";
        return uncertain ? "unknown" : "conflict";
      } catch (error) {
        if (error instanceof StoreFull && draft.whenFull === "throw") {
          if (!uncertain && !draft.doubtful) throw error;
          // Work that may have been applied cannot be divided any more.
          if (!commit.evenWhenFull) {
            commit.evenWhenFull = true;
            continue;
          }
        }
        await this.#outlast(error, until);
        uncertain ||= error instanceof StoreError && error.uncertain;
        // A refused commit is decided afresh, so that its times are those of when it is applied.
        if (!uncertain) return "conflict";
      }
    }
  }

  async #outlast(error: unknown, until: AbortSignal | undefined): Promise<void> {
    if (!until || !(error instanceof StoreError)) throw error;
    this.#log.repeating("error", "waiting for the store", { reason: error.message });
    await sleep(systemClock, OUTAGE_RETRY_MS, until);
    if (until.aborted) throw error;
  }
}
