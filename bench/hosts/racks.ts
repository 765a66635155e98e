// A fleet of clients that run their real code, many to a process.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { writeFiles } from "../../test/support/processes.ts";
import { CHECKS, clientName } from "../messages.ts";
import { rubyOf } from "../sensu.ts";

export const INTERVAL_S = 60;
/** The share of runs that fail. Each opens an event, which the next run resolves. */
export const FAILING = 0.005;
/**
 * The time between two hosts' starts. A login costs the broker as much as minutes of a host's traffic, so hosts join
 * a running fleet slowly. Otherwise the logins would set the limit, and `reconnect` measures those.
 */
const START_MS = { first: 30, later: 100 };
const RACK = 500;
const OUTPUT = "DISK OK - 42% used, all within limits|used=42%;80;90\n";

const here = (file: string) => fileURLToPath(new URL(file, import.meta.url));

/** Tocsin spaces rounds in order of name. By the golden ratio, the subscriptions of every step lie evenly in that order. */
const roleName = (number: number) => `role${((number * 0.618034) % 1).toFixed(3).slice(2)}`;

/** Ten checks for each subscription that so many hosts fill. */
export function checksOf(hosts: number, subscribers: number) {
  const roles = Array.from({ length: Math.ceil(hosts / subscribers) }, (_, number) => roleName(number));
  return Object.fromEntries(
    roles.flatMap((role) =>
      CHECKS.map((name) => [
        `${name}-${role}`,
        { command: `check_${name} -w 80 -c 90`, interval: INTERVAL_S, subscribers: [role], handlers: ["marker"] },
      ]),
    ),
  );
}

/** With `sensu`, the path of its server, the clients are Sensu's. */
export function openRacks(rabbitmq, subscribers: number, sensu?: string) {
  const client = { address: "192.0.2.10", socket: { enabled: false }, http_socket: { enabled: false } };
  const config = `${writeFiles({ "client.json": { rabbitmq, client: { ...client, name: "rack", subscriptions: [] } } })}/client.json`;
  // Every real host has a disk of its own.
  const spools = mkdtempSync("/dev/shm/tocsin-bench-");
  const [command, ...words] = sensu
    ? [rubyOf(sensu), here("sensu-rack.rb")]
    : [process.execPath, ...process.execArgv, here("tocsin-rack.ts")];
  const racks = [];
  let size = 0;

  function addRack(count: number, startMs: number) {
    const hosts = Array.from({ length: count }, () => {
      const name = clientName(size);
      return { name, subscriptions: [roleName(Math.floor(size++ / subscribers)), `client:${name}`] };
    });
    const plan = { config, spools, hosts, startMs, pluginMs: 10, failing: FAILING, output: OUTPUT };
    const child = spawn(command, [...words, JSON.stringify(plan)], {
      stdio: ["pipe", "pipe", "inherit"],
      env: { ...process.env, SENSU_LOADED_TEMPFILE_DIR: spools },
    });
    const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
    racks.push({ child, answers, exited: once(child, "exit") });
  }

  async function ask({ child, answers }) {
    child.stdin.write("\n");
    const { value, done } = await answers.next();
    // Sensu's errors come this way too.
    if (done || !value.startsWith('{"runs"'))
      throw new Error(`A process of clients has failed: ${value ?? "it ended"}`);
    return JSON.parse(value);
  }

  return {
    get pids() {
      return racks.map(({ child }) => child.pid);
    },
    growTo(hosts: number) {
      const apartMs = size === 0 ? START_MS.first : START_MS.later;
      const startMs = Math.max(apartMs * Math.ceil((hosts - size) / RACK), 20_000 / Math.min(RACK, hosts - size));
      while (size < hosts) addRack(Math.min(RACK, hosts - size), startMs);
    },
    /** How many checks have run and failed in all, and how many clients are connected and subscribed now. */
    async count() {
      const all = await Promise.all(racks.map(ask));
      const total = (field: string) => all.reduce((sum, one) => sum + one[field], 0);
      return { runs: total("runs"), failures: total("failures"), connected: total("connected") };
    },
    async close() {
      for (const { child } of racks) child.kill("SIGKILL");
      await Promise.all(racks.map(({ exited }) => exited));
      rmSync(spools, { recursive: true });
    },
  };
}
