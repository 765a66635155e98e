import { type ChildProcess, spawn } from "node:child_process";
import { closeSync } from "node:fs";
import { Socket, type SocketConstructorOpts } from "node:net";
import { openInput, type Pipe } from "./descriptors.ts";
import type { Command } from "./runner.ts";

export interface Shell {
  child: ChildProcess;
  /** Closes when no process can write to it any more. Missing when the system is out of descriptors. */
  stream: Socket | undefined;
}

// One buffer for all reads: a command that prints without end makes no garbage.
const readBuffer = Buffer.allocUnsafe(64 * 1024);
const JOIN_STREAMS = 'exec /bin/sh -c "$1" sh 2>&1';

/** Starts `sh -c` as the leader of a new process group, with standard output and error as one stream. */
export function startShell(command: Command, pipe: Pipe | undefined, onOutput: (chunk: Buffer) => void): Shell {
  const input = command.stdin === undefined ? "ignore" : (openInput(command.stdin) ?? "pipe");
  try {
    const child = spawn("/bin/sh", pipe ? ["-c", command.command] : ["-c", JOIN_STREAMS, "sh", command.command], {
      argv0: "sh",
      detached: true,
      env: { ...process.env, ...command.env },
      stdio: pipe ? [input, pipe.write, pipe.write] : [input, "pipe", "ignore"],
    });
    // A command is free to exit without reading its input.
    child.stdin?.on("error", () => {}).end(command.stdin);
    const stream = pipe ? readPipe(pipe.read, onOutput) : (child.stdout?.on("data", onOutput) as Socket | undefined);
    // An error closes the stream, which is all that the caller waits for.
    stream?.on("error", () => {});
    return { child, stream };
  } catch (error) {
    if (pipe) closeSync(pipe.read);
    throw error;
  } finally {
    if (pipe) closeSync(pipe.write);
    if (typeof input === "number") closeSync(input);
  }
}

function readPipe(fd: number, onOutput: (chunk: Buffer) => void): Socket {
  const onread = { buffer: readBuffer, callback: (size: number) => onOutput(readBuffer.subarray(0, size)) };
  return new Socket({ fd, readable: true, writable: false, onread } as SocketConstructorOpts);
}

const KILL_AFTER_MS = 2000;
const POLL_MS = 50;

/** Sends TERM to a process group, and KILL two seconds later to whatever is left of it. */
export async function endProcessGroup(leader: number): Promise<void> {
  const deadline = performance.now() + KILL_AFTER_MS;
  let alive = signalGroup(leader, "SIGTERM");
  while (alive && performance.now() < deadline) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    alive = signalGroup(leader, 0);
  }
  if (alive) signalGroup(leader, "SIGKILL");
}

function signalGroup(leader: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-leader, signal);
  } catch {
    return false;
  }
}
