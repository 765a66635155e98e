import { messageOf } from "../../core/errors.ts";
import { refresh } from "../data/live.ts";

const AT_ONCE = 4;
const REASONS_SHOWN = 3;

/**
 * Acts on each item, a few at a time. One failure does not stop the rest; afterwards, it throws an error that says how
 * many failed and why.
 */
export async function actOnEach<T>(
  items: readonly T[],
  nameOf: (item: T) => string,
  act: (item: T) => Promise<unknown>,
): Promise<void> {
  const failures: string[] = [];
  const queue = items.values();
  const work = async (): Promise<void> => {
    for (const item of queue) await act(item).catch((error) => failures.push(`${nameOf(item)}: ${messageOf(error)}`));
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  if (failures.length === 0) return;
  refresh();
  const headline = items.length > 1 ? `Failed for ${failures.length} of ${items.length}.` : "That failed.";
  throw new Error([headline, ...failures.slice(0, REASONS_SHOWN)].join("\n"));
}
