import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync } from "node:fs";
import type { Socket } from "node:net";
import { until } from "./until.ts";

/**
 * Runs a shell command, with `argument` as $1, when this process ends in any way, SIGKILL included: a shell waits on a
 * pipe that closes with us. Returns the function that calls it off.
 */
export function afterExit(command: string, argument: string) {
  const shell = spawn("sh", ["-c", `read _ || { ${command}; }`, "sh", argument], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  shell.unref();
  (shell.stdin as Socket).unref();
  shell.stdin.on("error", () => {});
  return () => void shell.stdin.end("\n");
}

interface DaemonOptions {
  /** The file that takes its output. */
  log: string;
  env?: NodeJS.ProcessEnv;
  /** Polled until it is truthy. */
  ready: () => unknown;
}

/** Starts a service in a process group of its own, which cannot outlive this process. */
export async function startDaemon(command: string, args: string[], { log, env, ready }: DaemonOptions) {
  const output = openSync(log, "a");
  const child = spawn(command, args, { env, detached: true, stdio: ["ignore", output, output] });
  closeSync(output);
  await once(child, "spawn");
  const pid = child.pid as number;
  const callOff = afterExit('kill -KILL "-$1"', String(pid));
  let running = true;
  const exited = once(child, "exit").then(() => {
    running = false;
    callOff();
  });
  const daemon = {
    pid,
    /** Asks it to stop, and waits until it has. */
    async stop() {
      child.kill("SIGTERM");
      await exited;
    },
    async kill() {
      if (running) process.kill(-pid, "SIGKILL");
      await exited;
    },
  };
  try {
    await until(() => !running || ready(), 120_000);
    if (!running) throw new Error("It exited");
  } catch (cause) {
    await daemon.kill();
    throw new Error(`${command} did not start:\n${readFileSync(log, "utf8").slice(-3000)}`, { cause });
  }
  return daemon;
}

export type Daemon = Awaited<ReturnType<typeof startDaemon>>;
