import type { Incoming } from "./transport.ts";

/** Keeps a run of huge messages from becoming one huge commit. */
const BATCH_BYTES = 4 * 1024 * 1024;

/** How many of the waiting messages go in the next batch. The first always does, whatever its size. */
export function batchLength(waiting: readonly Incoming[], maxBatch: number): number {
  let length = 0;
  let bytes = 0;
  for (const { body } of waiting) {
    bytes += body.length;
    if (length === maxBatch || (length > 0 && bytes > BATCH_BYTES)) break;
    length++;
  }
  return length;
}
