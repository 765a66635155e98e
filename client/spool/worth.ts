import { type Entry, WORTH, type Worth } from "./record.ts";

const REMEMBERED_CHECKS = 10_000;

/** Makes a function that weighs each result against the one before it of the same check. */
export function createWeigher(): (entry: Entry) => Worth {
  const lastStatuses = new Map<string, number>();
  return ({ key, status }) => {
    const last = lastStatuses.get(key);
    // Senders may invent names without end. Healthy checks are forgotten first.
    if (last === undefined && lastStatuses.size >= REMEMBERED_CHECKS) {
      for (const [known, value] of lastStatuses) if (value === 0) lastStatuses.delete(known);
      if (lastStatuses.size >= REMEMBERED_CHECKS / 2) lastStatuses.clear();
    }
    lastStatuses.set(key, status);
    if (last === status) return status === 0 ? WORTH.stillHealthy : WORTH.stillFailing;
    // With nothing to compare it to, an OK may be the end of a failure from before the client started.
    return last === undefined && status === 0 ? WORTH.firstHealthy : WORTH.change;
  };
}
