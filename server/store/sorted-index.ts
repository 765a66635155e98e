import { pageOf } from "./port-rules.ts";
import type { IndexEntry, Range } from "./store.ts";

/** One index in memory, ordered as Redis orders a sorted set. */
export class SortedIndex {
  readonly #scores = new Map<string, number>();
  readonly #entries: IndexEntry[];

  constructor(entries: IndexEntry[] = []) {
    this.#entries = entries.sort(compareEntries);
    for (const { member, score } of entries) this.#scores.set(member, score);
  }

  get size(): number {
    return this.#entries.length;
  }

  members(): Iterable<string> {
    return this.#scores.keys();
  }

  score(member: string): number | undefined {
    return this.#scores.get(member);
  }

  /** Moves or adds a member; with no score, removes it. */
  set(member: string, score: number | undefined): void {
    const previous = this.#scores.get(member);
    if (previous === score) return;
    if (previous !== undefined) this.#entries.splice(this.#rank({ member, score: previous }), 1);
    if (score === undefined) {
      this.#scores.delete(member);
    } else {
      this.#scores.set(member, score);
      this.#entries.splice(this.#rank({ member, score }), 0, { member, score });
    }
  }

  count(range: Range): number {
    const [start, end] = this.#span(range);
    return Math.max(0, end - start);
  }

  range(range: Range): IndexEntry[] {
    const [start, end] = this.#span(range);
    const { offset, limit } = pageOf(range);
    const length = Math.min(limit, end - start - offset);
    if (length <= 0) return [];
    const from = range.reverse ? end - offset - length : start + offset;
    const page = this.#entries.slice(from, from + length).map((entry) => ({ ...entry }));
    return range.reverse ? page.reverse() : page;
  }

  /** The rank of the first entry selected, and of the one past the last. */
  #span(range: Range): [number, number] {
    if (!("prefix" in range)) {
      const { min = -Infinity, max = Infinity } = range;
      return [this.#leading(({ score }) => score < min), this.#leading(({ score }) => score <= max)];
    }
    const prefix = wellFormed(range.prefix);
    const start = this.#leading(({ member }) => compareText(member, prefix) < 0);
    const end = this.#leading(({ member }) => compareText(member, prefix) < 0 || member.startsWith(prefix));
    if (range.after === undefined) return [start, end];
    const after = wellFormed(range.after);
    const before = this.#leading(({ member }) => compareText(member, after) < 0);
    if (range.reverse) return [start, Math.min(end, before)];
    return [Math.max(start, this.#scores.has(after) ? before + 1 : before), end];
  }

  #rank(entry: IndexEntry): number {
    return this.#leading((other) => compareEntries(other, entry) < 0);
  }

  /** How many entries pass a test that holds up to some point in the order and never after it. */
  #leading(test: (entry: IndexEntry) => boolean): number {
    let low = 0;
    let high = this.#entries.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (test(this.#entries[middle] as IndexEntry)) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** The text as it comes back from UTF-8, which has no way to write half a surrogate pair. */
export function wellFormed(text: string): string {
  return text.replace(/\p{Surrogate}/gu, "\ufffd");
}

function compareEntries(a: IndexEntry, b: IndexEntry): number {
  return a.score === b.score ? compareText(a.member, b.member) : a.score - b.score;
}

/** By code point, which is the order of UTF-8 bytes. JavaScript's `<` puts emoji before U+E000 to U+FFFF. */
function compareText(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}
