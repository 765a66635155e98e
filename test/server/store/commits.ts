import type { IndexChange } from "../../../server/store/store.ts";

type Values = Record<string, string | undefined>;

let sequence = 0;

/** A commit with a version of its own. */
export function commitOf(writes: Values, guards: Values = {}, indexChanges: IndexChange[] = []) {
  return {
    version: String(++sequence).padStart(12, "v"),
    guards: new Map(Object.entries(guards)),
    writes: new Map(Object.entries(writes)),
    indexChanges,
  };
}

export function setting(index: string, scores: Record<string, number>) {
  return Object.entries(scores).map(([member, score]) => ({ op: "set" as const, index, member, score }));
}
