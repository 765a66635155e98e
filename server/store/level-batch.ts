import { type SortedIndex, wellFormed } from "./sorted-index.ts";
import type { Commit, IndexChange } from "./store.ts";

/** What a run of commits changes, worked out before any of it is written. Undefined stands for a removal. */
export class LevelBatch {
  /** Each as its version followed by its value. */
  readonly records = new Map<string, string | undefined>();
  /** By index, then by member. */
  readonly scores = new Map<string, Map<string, number | undefined>>();
  readonly #versions: Map<string, string | undefined>;
  readonly #indexes: ReadonlyMap<string, SortedIndex>;

  /** `versions` has the stored version of every record that the commits guard. */
  constructor(versions: Map<string, string | undefined>, indexes: ReadonlyMap<string, SortedIndex>) {
    this.#versions = versions;
    this.#indexes = indexes;
  }

  /** Takes in a commit if its guards hold after the commits before it, and gives the store's answer to it. */
  add({ version, guards, writes, indexChanges }: Commit): boolean {
    let conflict = false;
    for (const [key, expected] of guards) {
      const found = this.#versions.get(key);
      if (found === version) return true;
      if (found !== expected) conflict = true;
    }
    if (conflict) return false;
    for (const [key, value] of writes) {
      this.records.set(key, value === undefined ? undefined : version + value);
      this.#versions.set(key, value === undefined ? undefined : version);
    }
    for (const change of indexChanges) this.#change(change);
    return true;
  }

  #change(change: IndexChange): void {
    const stored = this.#indexes.get(change.index);
    const scores = this.scores.get(change.index) ?? new Map<string, number | undefined>();
    this.scores.set(change.index, scores);
    if (change.op === "clear") {
      scores.clear();
      for (const member of stored?.members() ?? []) scores.set(member, undefined);
      return;
    }
    const member = wellFormed(change.member);
    const current = scores.has(member) ? scores.get(member) : stored?.score(member);
    if (change.op === "remove") scores.set(member, undefined);
    else if (change.op === "increment") scores.set(member, (current ?? 0) + change.score);
    // Adding 0 turns -0 into the 0 that is read back from disk.
    else if (change.op === "set" || current === undefined) scores.set(member, change.score + 0);
  }
}
