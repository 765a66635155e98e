// The writes that Tocsin makes to watch itself.
import { randomUUID } from "node:crypto";
import type { ServerContext } from "../context.ts";
import { keys, lists } from "../state/keys.ts";
import type { Outage, StoreMark } from "../state/records.ts";
import type { State } from "../state/state.ts";

export const STORE_MARK = keys.mark("store");
/** Also the most that the mark may step back unreported, since a failover loses the last writes. */
const MARK_INTERVAL_MS = 5000;
const OUTAGES = keys.outages("open");

/** Makes every kind of read and write that Tocsin needs, on keys of its own, and leaves nothing behind. */
export async function exerciseStore(state: State): Promise<void> {
  const index = lists.trial;
  await state.transact(async (draft) => {
    await draft.load([keys.trial("a"), keys.trial("b")]);
    draft.put(keys.trial("written"), true);
    draft.index(index, "a");
    draft.count(index, "b", 0);
  });
  await state.transact(async (draft) => {
    await draft.membersOfEach([{ index }, { index, prefix: "", reverse: true }]);
    draft.delete(keys.trial("written"));
    draft.unindex(index, "a");
    draft.evenWhenFull().clearIndex(index);
  });
}

/** Moves the store's mark on. A mark that is gone, or older than the one this server saw, shows that data was lost. */
export function markStore({ state }: ServerContext, seen: StoreMark | undefined): Promise<StoreMark> {
  return state.transact(async (draft) => {
    const { now } = draft;
    const found = await draft.evenWhenFull().fetch(STORE_MARK);
    let mark = found ?? { id: randomUUID(), at: now };
    // Another server may have noticed first.
    if (seen && seen.id !== mark.id && !mark.loss) mark = { ...mark, loss: { noticedAt: now } };
    else if (seen?.id === mark.id && mark.at < seen.at - 1.5 * MARK_INTERVAL_MS) {
      mark = { ...mark, at: Math.max(now, seen.at), loss: { noticedAt: now, backTo: mark.at } };
    }
    if (now - mark.at >= MARK_INTERVAL_MS) mark = { ...mark, at: now };
    if (mark !== found) draft.put(STORE_MARK, mark);
    return mark;
  });
}

export async function readOutages({ state }: ServerContext): Promise<Outage[]> {
  return (await state.readOne(OUTAGES)) ?? [];
}

/** Lists an outage alert in the store, so that another server can resolve it; with no `outage`, takes it off the list. */
export function shareOutage({ state }: ServerContext, id: string, outage?: Outage): Promise<void> {
  return state.transact(async (draft) => {
    const others = (await draft.evenWhenFull().fetch(OUTAGES))?.filter((one) => one.id !== id) ?? [];
    const all = outage ? [...others, outage] : others;
    draft.put(OUTAGES, all.length > 0 ? all : undefined);
  });
}
