// A connected client with a few checks a minute.
import { startTocsin } from "../../test/support/processes.ts";
import { CLI, cpuSeconds, megabytes, pause } from "../rig.ts";

const IDLE_SECONDS = 40;

export async function client({ broker, channel }, { record }) {
  const { queue } = await channel.assertQueue("", { exclusive: true });
  for (const exchange of ["keepalives", "results"]) await channel.bindQueue(queue, exchange, "");
  const firstKeepalive = new Promise<number>((resolve) => {
    channel.consume(queue, () => resolve(performance.now()), { noAck: true });
  });
  const checks = {
    plugin: { command: "echo OK", standalone: true, interval: 30 },
    disk: { builtin: "disk", standalone: true, interval: 30 },
  };
  const config = { rabbitmq: broker.url, client: { name: "idle", subscriptions: ["base"] }, checks };
  const tocsin = await startTocsin("client", config, { cli: CLI, ready: false });
  const started = performance.now();
  record("Client, start to first keepalive", (await firstKeepalive) - started, "ms");

  await pause(20_000);
  const before = cpuSeconds(tocsin.pid);
  await pause(IDLE_SECONDS * 1000);
  record("Client, idle CPU", (100 * (cpuSeconds(tocsin.pid) - before)) / IDLE_SECONDS, "% of a core");
  record("Client, memory", megabytes(tocsin.pid), "MB");
  await tocsin.stop();
  await channel.deleteQueue(queue);
}
