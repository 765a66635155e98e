// 10,000 hosts fail at once, each with a webhook of its own.
import { fork } from "node:child_process";
import { once } from "node:events";
import { flood, keepalive, result } from "../messages.ts";
import { cpuSeconds, untilCounted } from "../rig.ts";

const EVENTS = 10_000;

export async function storm(rig, { record }) {
  const server = await rig.startServer();
  const timer = fork(new URL("../page-timer.ts", import.meta.url));
  await once(timer, "message");
  await flood(rig.channel, "keepalives", EVENTS, (number) => keepalive(number, EVENTS));
  await untilCounted(server, "keepalives_total", EVENTS);

  const told = new Set();
  const allTold = new Promise<void>((resolve) => {
    rig.webhook.respond = ({ json }) => {
      if (told.add(json.client.name).size === EVENTS) resolve();
      return 200;
    };
  });
  const answers = [];
  timer.on("message", (milliseconds) => answers.push(milliseconds)).send(`${server.url}/events?limit=100`);
  const parts = Object.entries({
    server: server.pid,
    Redis: rig.redis.pid,
    broker: rig.brokerPid,
    webhook: process.pid,
  });
  const [before, start] = [parts.map(([, pid]) => cpuSeconds(pid)), performance.now()];
  await flood(rig.channel, "results", EVENTS, (number) => result(number, EVENTS, { status: 2, handlers: ["webhook"] }));
  await allTold;
  record("A storm of 10,000 events, all delivered", (performance.now() - start) / 1000, "s");
  for (const [at, [part, pid]] of parts.entries()) record(`A storm: ${part} CPU`, cpuSeconds(pid) - before[at], "s");

  // The page that was asked for last may be the slowest.
  if (timer.exitCode !== null) throw new Error("A page of events failed");
  await once(timer, "message");
  timer.kill();
  record("Slowest page of events meanwhile", Math.max(...answers), "ms");
}
