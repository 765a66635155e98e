// Results a second from a backlog, timed from the first message leaving the queue until a marker behind it is handled.
// Every consumer gets a new queue, filled alike: what the broker spends on a message depends on its queue's past.
import { fork } from "node:child_process";
import { once } from "node:events";
import { until } from "../../test/support/until.ts";
import { CHECKS, flood, keepalive, result, sendMarker } from "../messages.ts";
import { counterOf, cpuSeconds, pause, QUEUES, untilCounted } from "../rig.ts";
import { startSensu } from "../sensu.ts";

const CLIENTS = 2000;
const BACKLOG = 60_000;

export async function ingest(rig, { record, sensu }) {
  for (const asTocsin of [false, true]) {
    const kind = asTocsin ? "persistent" : "transient";
    const report = (name: string, { rate, costs }) => {
      record(`${name}, ${kind}`, rate, "results/s");
      for (const [part, cost] of costs) record(`${name}, ${kind}: ${part} CPU`, cost, "µs/result");
      return rate;
    };
    const limit = report("Acknowledge only", await acknowledgeOnly(rig, asTocsin));
    const { starting, running } = await tocsin(rig, asTocsin);
    report("Tocsin just started", starting);
    const rate = report("Tocsin", running);
    record(`Tocsin's share of the limit, ${kind}`, (100 * rate) / limit, "%");
    if (sensu && !asTocsin)
      record("Tocsin over Sensu Core", rate / report("Sensu Core, tuned", await sensuCore(rig, sensu)), "x");
  }
}

/** Registers the clients and gives each check a first result. */
export async function populate({ channel }, clients: number) {
  await flood(channel, "keepalives", clients, (number) => keepalive(number, clients));
  await flood(channel, "results", clients * CHECKS.length, (number) => result(number, clients));
}

async function renewQueue({ channel }) {
  await channel.deleteQueue(QUEUES.results);
  await channel.assertQueue(QUEUES.results, { durable: true });
  await channel.bindQueue(QUEUES.results, "results", "");
}

/** Fills a queue, calls `start` for the consumer and its end, and measures until then. */
async function drain(
  rig,
  queue: string,
  asTocsin: boolean,
  start: () => Promise<{ pid: number; done: Promise<unknown> }>,
) {
  await flood(rig.channel, "results", BACKLOG, (number) => result(number, CLIENTS), asTocsin);
  await sendMarker(rig.channel);
  // Lets the broker finish writing and tidy the queue's heap, which are the publisher's costs.
  await pause(3000);
  const full = await rig.depthOf(queue);
  const { pid, done } = await start();
  while ((await rig.depthOf(queue)) >= full) await pause(10);

  const parts = Object.entries({ own: pid, Redis: rig.redis.pid, broker: rig.brokerPid });
  const [before, begun] = [parts.map(([, id]) => cpuSeconds(id)), performance.now()];
  await done;
  const rate = (BACKLOG * 1000) / (performance.now() - begun);
  return { rate, costs: parts.map(([part, id], at) => [part, ((cpuSeconds(id) - before[at]) * 1e6) / BACKLOG]) };
}

async function acknowledgeOnly(rig, asTocsin: boolean) {
  await rig.reset();
  await renewQueue(rig);
  const consumer = fork(new URL("../acknowledge-only.ts", import.meta.url), [
    rig.broker.url,
    QUEUES.results,
    String(BACKLOG + 1),
  ]);
  const measured = await drain(rig, QUEUES.results, asTocsin, async () => {
    consumer.send("start");
    return { pid: consumer.pid, done: once(consumer, "message") };
  });
  consumer.kill();
  await once(consumer, "exit");
  return measured;
}

/** First a server started on the backlog, as after an outage. Then the same one, paused while another builds. */
async function tocsin(rig, asTocsin: boolean) {
  await rig.reset();
  let server = await rig.startServer();
  await populate(rig, CLIENTS);
  await untilCounted(server, "results_total", CLIENTS * CHECKS.length);
  await server.stop();

  await renewQueue(rig);
  const starting = await drain(rig, QUEUES.results, asTocsin, async () => {
    server = await rig.startServer({ ready: false });
    return { pid: server.pid, done: rig.nextMarker() };
  });
  await until(async () => (await server.api("GET /deliveries")).body.length === 0);
  server.signal("SIGSTOP");
  await renewQueue(rig);
  const running = await drain(rig, QUEUES.results, asTocsin, async () => {
    server.signal("SIGCONT");
    return { pid: server.pid, done: rig.nextMarker() };
  });
  const applied = await counterOf(server, "results_total");
  if (applied !== 2 * (BACKLOG + 1)) throw new Error(`The server applied ${applied} of ${2 * (BACKLOG + 1)} results`);
  await server.stop();
  return { starting, running };
}

/** Sensu's queue lasts only while it is connected, so it too is paused while the backlog builds. */
async function sensuCore(rig, command: string) {
  await rig.reset();
  const server = await startSensu(rig, command);
  try {
    const populated = rig.nextMarker();
    await populate(rig, CLIENTS);
    await sendMarker(rig.channel);
    await populated;
    server.signal("SIGSTOP");
    return await drain(rig, "results", false, async () => {
      server.signal("SIGCONT");
      return { pid: server.pid, done: rig.nextMarker() };
    });
  } finally {
    await server.kill();
  }
}
