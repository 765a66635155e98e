// Writes are synchronous: they reach only the page cache, which is enough to outlive the process, and they cannot
// interleave. Waiting for the disk itself is asynchronous and shared.
import { closeSync, openSync, renameSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { open } from "node:fs/promises";

export function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === "ENOENT";
}

/** Gives a file its whole content, or leaves it as it was. */
export function replaceFile(path: string, content: Buffer): void {
  const draft = `${path}.tmp`;
  try {
    writeFileSync(draft, content, { mode: 0o600, flush: true });
    renameSync(draft, path);
  } catch (error) {
    rmSync(draft, { force: true });
    throw error;
  }
}

/** Writes into a file that exists. */
export function writeAt(path: string, position: number, bytes: Buffer): void {
  const descriptor = openSync(path, "r+");
  try {
    for (let done = 0; done < bytes.length; ) {
      done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
    }
  } finally {
    closeSync(descriptor);
  }
}

/** Makes a function that resolves when a path's changes are on the disk. Calls that overlap share the wait. */
export function createFlusher(): (path: string) => Promise<void> {
  const queued = new Map<string, Promise<void>>();
  let last: Promise<unknown> = Promise.resolve();
  return (path) => {
    const waiting = queued.get(path);
    if (waiting) return waiting;
    const flushed = last.then(() => {
      queued.delete(path);
      return flush(path);
    });
    queued.set(path, flushed);
    last = flushed.catch(() => {});
    return flushed;
  };
}

async function flush(path: string): Promise<void> {
  try {
    const file = await open(path, "r");
    await file.sync().finally(() => file.close());
  } catch (error) {
    // The file is gone because everything in it has been sent.
    if (!isMissing(error)) throw error;
  }
}
