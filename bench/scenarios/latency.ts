// From publishing a failing result to its webhook arriving.
import { until } from "../../test/support/until.ts";
import { startLoad } from "../load.ts";
import { CHECKS, flood, result, send } from "../messages.ts";
import { counterOf, LONG, millisecondsOf, pause, percentile, untilCounted } from "../rig.ts";
import { populate } from "./ingest.ts";

const CLIENTS = 2000;
const SAMPLES = 500;
const FLOOD = 100_000;
const WARM_UP = 500;

export async function latency(rig, { record, load }) {
  const server = await rig.startServer();
  await populate(rig, CLIENTS);
  await untilCounted(server, "results_total", CLIENTS * CHECKS.length);

  const measure = async (phase: string, count: number) => {
    const delays = [];
    rig.webhook.respond = ({ json }) => delays.push(performance.now() - json.check.sent) && 200;
    for (let number = 0; number < count; number++) {
      send(
        rig.channel,
        "results",
        result(number, CLIENTS, { name: phase, status: 2, handlers: ["webhook"], sent: performance.now() }),
      );
      await pause(20);
    }
    await until(() => delays.length >= count, LONG);
    return delays;
  };
  const report = (name: string, delays: number[]) => {
    for (const share of [50, 99]) record(`${name}, p${share}`, percentile(delays, share / 100), "ms");
  };

  await measure("warm-up", WARM_UP);
  report("Result to handler, idle", await measure("idle", SAMPLES));

  // Far below the rate from a backlog: here the broker takes messages in as well, and the publisher shares the cores.
  const before = await counterOf(server, "results_total");
  const flooding = await millisecondsOf(async () => {
    await flood(rig.channel, "results", FLOOD, (number) => result(number, CLIENTS));
    await untilCounted(server, "results_total", before + FLOOD);
  });
  const peak = (FLOOD * 1000) / flooding;
  record("Peak load, published and applied at once", peak, "results/s");

  const stopLoad = await startLoad({
    url: rig.broker.url,
    clients: CLIENTS,
    results: load ?? peak / 2,
    keepalives: CLIENTS / 20,
  });
  await pause(3000);
  const [counted, start] = [await counterOf(server, "results_total"), performance.now()];
  report("Result to handler, under load", await measure("busy", SAMPLES));
  record(
    "Load meanwhile",
    (((await counterOf(server, "results_total")) - counted) * 1000) / (performance.now() - start),
    "results/s",
  );
  await stopLoad();
}
