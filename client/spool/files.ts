import { constants, type FileHandle, open, rename, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";

export function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === "ENOENT";
}

/** Gives a file its whole content, or leaves it as it was. Resolves when that is on the disk. */
export async function replaceFile(path: string, content: Buffer): Promise<void> {
  const draft = `${path}.tmp`;
  try {
    await writeFile(draft, content, { mode: 0o600, flush: true });
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
  // Some file systems cannot flush a directory.
  await flushDirectory(dirname(path)).catch(() => {});
}

/**
 * Writes into a file that exists. With `flush`, it resolves when the bytes are on the disk. It writes nothing, and
 * resolves to false, if the file ends before `position`: what follows a gap could not be read back.
 */
export async function writeAt(path: string, position: number, bytes: Buffer, flush: boolean): Promise<boolean> {
  const file = await open(path, "r+");
  try {
    if ((await file.stat()).size < position) return false;
    await writeAll(file, position, bytes);
    if (flush) await file.sync();
    return true;
  } finally {
    await file.close();
  }
}

/** Like `writeAt` with `flush`, in one call to the disk. The file stays open, so its removal or replacement goes unnoticed. */
export class KeptOpenFile {
  #open: { path: string; file: FileHandle } | undefined;

  async writeAt(path: string, position: number, bytes: Buffer): Promise<void> {
    if (this.#open?.path !== path) await this.close();
    this.#open ??= { path, file: await open(path, constants.O_WRONLY | constants.O_DSYNC) };
    await writeAll(this.#open.file, position, bytes);
  }

  async close(): Promise<void> {
    const closing = this.#open?.file.close();
    this.#open = undefined;
    // Every write was flushed, so a failure here loses nothing.
    await closing?.catch(() => {});
  }
}

async function writeAll(file: FileHandle, position: number, bytes: Buffer): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}

async function flushDirectory(path: string): Promise<void> {
  const directory = await open(path, "r");
  await directory.sync().finally(() => directory.close());
}
