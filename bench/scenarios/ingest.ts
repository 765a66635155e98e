// Results a second from a backlog, timed from the first message leaving the queue until a marker behind it is handled.
import { fork, spawn } from "node:child_process";
import { once } from "node:events";
import { writeFiles } from "../../test/support/processes.ts";
import { temporaryDirectory } from "../../test/support/temporary.ts";
import { until } from "../../test/support/until.ts";
import { CHECKS, flood, keepalive, result, sendMarker } from "../messages.ts";
import { counterOf, cpuSeconds, pause, QUEUES, untilCounted } from "../rig.ts";

const CLIENTS = 2000;
const BACKLOG = 60_000;

export async function ingest(rig, { record, sensu }) {
  for (const asTocsin of [false, true]) {
    const kind = asTocsin ? "persistent" : "transient";
    const limit = await acknowledgeOnly(rig, asTocsin);
    const rate = await tocsin(rig, asTocsin, (name, value, unit) => record(`${name}, ${kind}`, value, unit));
    record(`Acknowledge only, ${kind}`, limit, "results/s");
    record(`Tocsin, ${kind}`, rate, "results/s");
    record(`Tocsin's share of the limit, ${kind}`, (100 * rate) / limit, "%");
    if (!sensu || asTocsin) continue;
    const peer = await sensuCore(rig, sensu);
    record("Sensu Core, tuned", peer, "results/s");
    record("Tocsin over Sensu Core", rate / peer, "x");
  }
}

/** Registers the clients and gives each check a first result. */
export async function populate({ channel }, clients: number) {
  await flood(channel, "keepalives", clients, (number) => keepalive(number, clients));
  await flood(channel, "results", clients * CHECKS.length, (number) => result(number, clients));
}

async function fill(rig, asTocsin: boolean) {
  await flood(rig.channel, "results", BACKLOG, (number) => result(number, CLIENTS), asTocsin);
  await sendMarker(rig.channel);
  // Lets the broker finish writing, which is the publisher's cost.
  await pause(1500);
}

async function rateOf(rig, queue: string, start: () => unknown, done: Promise<unknown>, onStart = () => {}) {
  const full = await rig.depthOf(queue);
  const starting = start();
  while ((await rig.depthOf(queue)) >= full) await pause(10);
  const begun = performance.now();
  onStart();
  await done;
  const rate = (BACKLOG * 1000) / (performance.now() - begun);
  await starting;
  return rate;
}

async function acknowledgeOnly(rig, asTocsin: boolean) {
  await rig.reset();
  await rig.channel.assertQueue(QUEUES.results, { durable: true });
  await rig.channel.bindQueue(QUEUES.results, "results", "");
  await fill(rig, asTocsin);
  const full = rig.depthOf(QUEUES.results);
  const consumer = fork(new URL("../acknowledge-only.ts", import.meta.url), [
    rig.broker.url,
    QUEUES.results,
    String(await full),
  ]);
  return rateOf(rig, QUEUES.results, () => once(consumer, "exit"), once(consumer, "message"));
}

/** The server is started on the backlog, as after an outage, so its warming up is part of the time. */
async function tocsin(rig, asTocsin: boolean, record) {
  await rig.reset();
  const first = await rig.startServer();
  await populate(rig, CLIENTS);
  await untilCounted(first, "results_total", CLIENTS * CHECKS.length);
  await first.stop();
  await fill(rig, asTocsin);

  const server = await rig.startServer({ ready: false });
  const costs = () => [server.pid, rig.redis.pid].map(cpuSeconds);
  let before = [];
  const rate = await rateOf(
    rig,
    QUEUES.results,
    () => {},
    rig.nextMarker(),
    () => {
      before = costs();
    },
  );
  const [own, redis] = costs().map((seconds, index) => ((seconds - before[index]) * 1e6) / BACKLOG);
  record("Server CPU", own, "µs/result");
  record("Redis CPU", redis, "µs/result");
  const applied = await counterOf(server, "results_total");
  if (applied !== BACKLOG + 1) throw new Error(`The server applied ${applied} of ${BACKLOG + 1} results`);
  await server.stop();
  return rate;
}

/** Sensu's queue lasts only while it is connected, so it is paused, not stopped, while the backlog builds. */
async function sensuCore(rig, command: string) {
  await rig.reset();
  const { heartbeat: _, ...broker } = rig.config.rabbitmq;
  const directory = writeFiles({ "config.json": { ...rig.config, rabbitmq: { ...broker, prefetch: 200 } } });
  const server = spawn(command, ["-c", `${directory}/config.json`, "-d", temporaryDirectory(), "-L", "error"], {
    stdio: "ignore",
    env: { ...process.env, SENSU_LOADED_TEMPFILE_DIR: directory },
  });
  try {
    await until(async () => (await rig.redis.client.scard("servers")) > 0);
    await pause(1000);
    const populated = rig.nextMarker();
    await populate(rig, CLIENTS);
    await sendMarker(rig.channel);
    await populated;
    server.kill("SIGSTOP");
    await fill(rig, false);
    return await rateOf(rig, "results", () => server.kill("SIGCONT"), rig.nextMarker());
  } finally {
    server.kill("SIGKILL");
    await once(server, "exit");
  }
}
