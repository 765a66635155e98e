// What changes between 10,000 and 100,000 clients: cost, memory and the API.
import { until } from "../../test/support/until.ts";
import { startLoad } from "../load.ts";
import { CHECKS, flood, keepalive, result, sendMarker } from "../messages.ts";
import { counterOf, cpuSeconds, megabytes, millisecondsOf, pause, percentile, untilCounted } from "../rig.ts";

const SAMPLE = 100_000;
const LOAD = { results: 5000, keepalives: 5000 };

export async function fleet(rig, { record, progress }) {
  const small = await costsOf(rig, await grow(rig, 10_000), 10_000);
  await rig.reset();
  progress("a million results");
  const server = await grow(rig, 100_000, record);

  progress("costs at 100,000 clients");
  const large = await costsOf(rig, server, 100_000);
  for (const kind of ["result", "keepalive"]) {
    record(`Server and Redis CPU at 10,000 clients, a ${kind}`, small[kind], "µs");
    record(`Server and Redis CPU at 100,000 clients, a ${kind}`, large[kind], "µs");
    record(`Growth of the cost of a ${kind}`, large[kind] / small[kind], "x");
  }
  progress("the API");
  await measureApi(rig, server, record);
}

/** Registers a fleet, then starts a server on a backlog of each check's first result. */
export async function grow(rig, clients: number, record = (..._figure) => {}) {
  const first = await rig.startServer();
  await flood(rig.channel, "keepalives", clients, (number) => keepalive(number, clients));
  await untilCounted(first, "keepalives_total", clients);
  await first.stop();
  const backlog = clients * CHECKS.length;
  await flood(rig.channel, "results", backlog, (number) => result(number, clients));
  await sendMarker(rig.channel);

  const drained = rig.nextMarker();
  const server = await rig.startServer({ ready: false });
  record(
    "A million first results, from a backlog",
    (backlog * 1000) / (await millisecondsOf(() => drained)),
    "results/s",
  );
  record("Server's peak memory on that backlog", megabytes(server.pid, "VmHWM"), "MB");
  await until(async () => (await server.api("GET /health")).status === 204);
  return server;
}

async function costsOf(rig, server, clients: number) {
  const cpu = () => cpuSeconds(server.pid) + cpuSeconds(rig.redis.pid);
  const costOf = async (exchange: string, make) => {
    const [counted, before] = [await counterOf(server, `${exchange}_total`), cpu()];
    await flood(rig.channel, exchange, SAMPLE, (number) => make(number, clients));
    await untilCounted(server, `${exchange}_total`, counted + SAMPLE);
    return ((cpu() - before) * 1e6) / SAMPLE;
  };
  return { result: await costOf("results", result), keepalive: await costOf("keepalives", keepalive) };
}

async function measureApi(rig, server, record) {
  const counted = await counterOf(server, "results_total");
  await flood(rig.channel, "results", 5000, (number) =>
    result(number, 100_000, { name: "broken", status: 2, handlers: [] }),
  );
  await untilCounted(server, "results_total", counted + 5000);

  const stopLoad = await startLoad({ url: rig.broker.url, clients: 100_000, ...LOAD });
  await pause(2000);
  const sizes = { clients: 100_000, results: 1_000_000, events: 5000, health: 0 };
  for (const [list, size] of Object.entries(sizes)) {
    const times = [];
    for (let call = 0; call < 300; call++) {
      const page = size ? `?limit=100&offset=${Math.floor(((call * 37) % 300) * ((size - 100) / 300))}` : "";
      times.push(await millisecondsOf(() => server.get(list + page)));
      await pause(10);
    }
    record(`GET /${list}${size ? ", a page of 100" : ""}, p99 during ingest`, percentile(times, 0.99), "ms");
  }
  await stopLoad();

  let highest = 0;
  const watch = setInterval(() => {
    highest = Math.max(highest, megabytes(server.pid));
  }, 100);
  record("GET /results unpaged", (await millisecondsOf(() => server.get("results"))) / 1000, "s");
  clearInterval(watch);
  record("Server's peak memory meanwhile", highest, "MB");
}
