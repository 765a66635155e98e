import { flipPair, pairOf, splitPair } from "../../core/model/names.ts";
import { keys, lists } from "../state/keys.ts";
import { fitsShortRow } from "../state/short-row.ts";
import type { State } from "../state/state.ts";

const CHUNK = 200;

/** Stores again each result that holds its own definition, and returns how many results there are. */
export async function shareDefinitions(state: State): Promise<number> {
  let count = 0;
  for await (const pairs of state.walk(lists.results, "", CHUNK)) {
    count += pairs.length;
    await state.transact(async (draft) => {
      const checks = pairs.map(keys.check);
      await draft.evenWhenFull().peek(checks);
      for (const key of checks) {
        const record = draft.get(key);
        if (!record || draft.definitionOf(key) !== undefined || !fitsShortRow(record)) continue;
        draft.guard(key);
        draft.put(key, record);
      }
    });
  }
  return count;
}

/** Removes the shared definitions that no result has any more. They may hold a secret that has been withdrawn. */
export async function removeUnusedDefinitions(state: State, stopped?: AbortSignal): Promise<void> {
  for await (const members of state.walk(lists.definitions)) {
    const entries = members.map(splitPair);
    for (const check of new Set(entries.map(([name]) => name))) {
      const ids = entries.filter(([name]) => name === check).map(([, id]) => id);
      await state.transact(async (draft) => {
        // Read first: a result that takes one up during the search rewrites it, and the search is then made again.
        await draft.evenWhenFull().peek(ids.map(keys.definition));
        for (const id of await unusedAmong(state, check, ids, stopped)) {
          draft.guard(keys.definition(id));
          draft.delete(keys.definition(id));
          draft.unindex(lists.definitions, pairOf(check, id));
        }
      });
    }
  }
}

async function unusedAmong(state: State, check: string, ids: string[], stopped?: AbortSignal): Promise<string[]> {
  const unused = new Set<string | undefined>(ids);
  for await (const members of state.walk(lists.resultsByCheck, `${check}/`, CHUNK)) {
    const [view, checks] = [state.view(), members.map((member) => keys.check(flipPair(member)))];
    await view.peek(checks);
    for (const key of checks) unused.delete(view.definitionOf(key));
    if (unused.size === 0 || stopped?.aborted) return [];
  }
  return ids.filter((id) => unused.has(id));
}
