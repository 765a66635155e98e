import type { Draft } from "../state/draft.ts";
import { keys, lists, tallyIndex, timed } from "../state/keys.ts";
import { incidentIndexes } from "./record.ts";

export async function forgetIncidents(draft: Draft, ids: string[]): Promise<void> {
  await draft.load(ids.map(keys.incident));
  const timelines = await draft.membersOfEach(ids.map((id) => ({ index: lists.timeline, prefix: `${id} ` })));
  for (const member of timelines.flat()) {
    draft.delete(keys.entries(member));
    draft.unindex(lists.timeline, member);
  }
  for (const id of ids) {
    const incident = draft.get(keys.incident(id));
    for (const index of incident ? incidentIndexes(incident) : []) draft.unindex(index, id);
    draft.unindex(timed.closedIncidents, id);
    draft.delete(keys.incident(id));
  }
}

export function forgetDays(draft: Draft, days: string[]): void {
  for (const day of days) {
    for (const of of ["totals", "checks", "clients"] as const) draft.clearIndex(tallyIndex(day, of));
    draft.unindex(timed.tallyDays, day);
  }
}
