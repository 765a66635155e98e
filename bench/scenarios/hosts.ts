// How many hosts the machine carries. The fleet grows by steps, and each step is measured over one round of its checks.
import { checksOf, INTERVAL_S, openRacks } from "../hosts/racks.ts";
import { CHECKS } from "../messages.ts";
import { cpuSeconds, LONG, megabytes, millisecondsOf, pause, percentile } from "../rig.ts";
import { startSensu } from "../sensu.ts";

const ALERT_LIMIT_MS = 1000;
/** A fleet that has fallen behind runs fewer checks, and so would seem quick. */
const LEAST_RUN = 0.98;
/** An alert that has not come this long after the round counts as never sent. */
const STRAGGLERS_MS = 5000;

export async function hosts(rig, options) {
  await inEachFleet(rig, options, options.hosts, async (name, fleet) => {
    let carried = 0;
    for (const size of options.hosts) {
      await fleet.growTo(size);
      // Every check's first result is sent at once and stored in full, which makes the first round a dear one.
      await pause(INTERVAL_S * 1000);
      const record = (measure: string, ...figure) => options.record(`${name}, ${size} hosts: ${measure}`, ...figure);
      if (!(await measureRound(rig, fleet, size, record))) {
        for (const { level, message, reason, "@timestamp": at } of fleet.server.logs?.() ?? [])
          if (level !== "INFO") options.progress(`${at} ${message}: ${reason}`);
        break;
      }
      carried = size;
    }
    options.record(`${name}: the largest step that was carried`, carried, "hosts");
  });
}

/** From the moment that a restarted broker listens again, until every client has subscribed. */
export async function reconnect(rig, options) {
  const [size] = options.hosts;
  await inEachFleet(rig, options, [size], async (name, fleet) => {
    await fleet.growTo(size);
    await rig.restartBroker();
    options.record(`${name}, ${size} hosts: all back`, (await millisecondsOf(() => fleet.connected(size))) / 1000, "s");
  });
}

async function inEachFleet(rig, { sensu, tocsin, subscribers }, sizes: number[], measure) {
  const kinds = [...(tocsin ? [["Tocsin"]] : []), ...(sensu ? [["Sensu Core", sensu]] : [])];
  for (const [name, sensuServer] of kinds) {
    await rig.reset();
    // The checks of later steps are requested from the start, and reach nobody until then.
    const config = { ...rig.config, sensu: {}, checks: checksOf(Math.max(...sizes), subscribers) };
    const server = await (sensuServer ? startSensu(rig, sensuServer, config) : rig.startServer({}, config));
    const racks = openRacks(config.rabbitmq, subscribers, sensuServer);
    async function connected(size: number) {
      for (const end = Date.now() + LONG; (await racks.count()).connected < size; await pause(500)) {
        if (Date.now() > end) throw new Error(`${size} clients did not all connect`);
      }
    }
    async function growTo(size: number) {
      racks.growTo(size);
      await connected(size);
    }
    try {
      await measure(name, { server, racks, connected, growTo });
    } finally {
      await Promise.all([racks.close(), server.kill()]);
      // It would otherwise clear up after these clients while the next fleet is measured.
      await rig.restartBroker("kill");
    }
  }
}

/** Records the delay of alerts and who spent the CPU. Says whether the fleet was carried. */
async function measureRound(rig, { server, racks }, size: number, record) {
  const parts = Object.entries({
    broker: [rig.brokerPid],
    server: [server.pid],
    Redis: [rig.redis.pid],
    clients: racks.pids,
  });
  const sample = async () => ({
    ...(await racks.count()),
    at: Date.now(),
    cpu: parts.map(([, pids]) => pids.reduce((sum, pid) => sum + cpuSeconds(pid), 0)),
  });
  const alerts = [];
  rig.onMarker((text: string) => {
    const { check } = JSON.parse(text);
    // The output of a failing run is the time at which it ended.
    if (check.status !== 0) alerts.push({ failedAt: Number(check.output), toldAt: Date.now() });
  });

  const first = await sample();
  await pause(INTERVAL_S * 1000);
  const last = await sample();
  await pause(STRAGGLERS_MS);
  // A server that is killed may leave half an event.
  rig.onMarker(() => {});

  const delays = alerts
    .filter(({ failedAt }) => failedAt >= first.at && failedAt < last.at)
    .map(({ failedAt, toldAt }) => toldAt - failedAt);
  const failures = last.failures - first.failures;
  // The racks are asked one by one, so a few failures at either end of the round may be counted on one side only.
  const untold = Math.max(0, Math.floor(failures * LEAST_RUN) - delays.length);
  delays.push(...Array(untold).fill(Infinity));
  const minutes = (last.at - first.at) / 60_000;
  const run = (last.runs - first.runs) / ((size * CHECKS.length * minutes * 60) / INTERVAL_S);

  record("checks run", 100 * run, "%");
  record("alerts", delays.length, "");
  for (const share of [50, 99])
    record(`failure to handler, p${share}`, percentile(delays, share / 100) ?? Infinity, "ms");
  for (const [at, [part]] of parts.entries())
    record(`${part} CPU`, ((last.cpu[at] - first.cpu[at]) * 1000) / size / minutes, "ms a host and minute");
  record("broker memory", megabytes(rig.brokerPid), "MB");
  return run >= LEAST_RUN && percentile(delays, 0.99) < ALERT_LIMIT_MS;
}
