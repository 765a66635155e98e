// Node connects a child through sockets, on which `echo > /dev/stderr` and `cat /dev/stdin` fail. Plugins do both, so
// they get a real pipe and a real file. Where the temporary directory is unusable, the caller falls back on sockets.
import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { closeSync, constants, mkdtempSync, openSync, rmSync, unlinkSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

export interface Pipe {
  read: number;
  write: number;
}

// Node has no call that makes a pipe. Making several at once spreads the cost of running `mkfifo`.
const PIPES_AT_ONCE = 32;
const spare: Pipe[] = [];
let making: Promise<boolean> | undefined;

/** Both ends of an unused pipe, which the caller closes. */
export async function takePipe(): Promise<Pipe | undefined> {
  while (spare.length === 0) {
    making ??= makePipes()
      .then(
        () => true,
        () => false,
      )
      .finally(() => {
        making = undefined;
      });
    if (!(await making)) break;
  }
  return spare.pop();
}

async function makePipes(): Promise<void> {
  const directory = mkdtempSync(join(tmpdir(), "tocsin-pipes-"));
  try {
    const paths = Array.from({ length: PIPES_AT_ONCE }, (_, index) => join(directory, String(index)));
    await promisify(execFile)("mkfifo", paths, { timeout: 5000 });
    for (const path of paths) {
      const read = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
      try {
        spare.push({ read, write: openSync(path, constants.O_WRONLY) });
      } catch (error) {
        closeSync(read);
        throw error;
      }
    }
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

/** A private file that holds the input and has no name, which the caller closes. */
export function openInput(input: string | Buffer): number | undefined {
  const bytes = typeof input === "string" ? Buffer.from(input) : input;
  const path = join(tmpdir(), `tocsin-input-${randomUUID()}`);
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "wx+", 0o600);
    unlinkSync(path);
    if (writeSync(descriptor, bytes, 0, bytes.length, 0) === bytes.length) return descriptor;
  } catch {
    // As with a short write, the input goes through a socket instead.
  }
  if (descriptor !== undefined) closeSync(descriptor);
  return undefined;
}
