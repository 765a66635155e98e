import { cpus, totalmem } from "node:os";
import { Argument, Command } from "commander";
import { ensureBinaries } from "../test/support/binaries.ts";
import { openRig, percentile } from "./rig.ts";
import { client } from "./scenarios/client.ts";
import { dashboard } from "./scenarios/dashboard.ts";
import { fleet } from "./scenarios/fleet.ts";
import { hosts, reconnect } from "./scenarios/hosts.ts";
import { ingest } from "./scenarios/ingest.ts";
import { latency } from "./scenarios/latency.ts";
import { memory } from "./scenarios/memory.ts";
import { reads } from "./scenarios/reads.ts";
import { soak } from "./scenarios/soak.ts";
import { storm } from "./scenarios/storm.ts";

const SCENARIOS = { hosts, reconnect, ingest, latency, storm, client, memory, fleet, reads, dashboard, soak };
const USUAL = Object.keys(SCENARIOS).filter((name) => name !== "soak");
/** These take minutes for each run. */
const RUN_ONCE = ["hosts", "reconnect", "memory", "soak"];
const STEPS = [4000, 7000, 8000, 9000];
const numbers = (list: string) => list.split(",").map(Number);

const program = new Command("npm run bench --")
  .description("Measures the built Tocsin from outside, on a private RabbitMQ and Redis. Linux only.")
  .addArgument(new Argument("[scenarios...]").choices(Object.keys(SCENARIOS)).default(USUAL))
  .option("--runs <count>", `runs of each scenario but ${RUN_ONCE.join(", ")}; the median is given`, Number, 3)
  .option("--sensu <path>", "an installed Sensu Core's sensu-server, to measure beside Tocsin")
  .option("--no-tocsin", "measure only Sensu Core's fleet")
  .option("--hosts <counts>", "the steps by which the fleet grows; reconnect takes the first", numbers, STEPS)
  .option("--subscribers <count>", "hosts in each subscription", Number, 250)
  .option("--tuned-broker", "give RabbitMQ a longer listen backlog and smaller socket buffers")
  .option("--load <rate>", "results a second during latency (default: half of the peak that it finds)", Number)
  .option("--soak-rate <rate>", "results a second during the soak", Number, 5000)
  .option("--clients <count>", "clients behind the dashboard, with half as many events", Number, 10_000)
  .option("--no-append-only", "run Redis without persistence")
  .parse();
const options = program.opts();
const [names] = program.processedArgs;

const figures = new Map<string, { unit: string; values: number[] }>();
const format = (value: number) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
const median = (name: string) => percentile(figures.get(name).values, 0.5);
const progress = (text: string) => console.error(`  ${text}`);
function record(name: string, value: number, unit: string) {
  figures.set(name, { unit, values: [...(figures.get(name)?.values ?? []), value] });
  progress(`${name}: ${format(value)} ${unit}`);
}

await ensureBinaries();
const rig = await openRig(options);
try {
  for (const name of names) {
    const runs = RUN_ONCE.includes(name) ? 1 : options.runs;
    for (let run = 1; run <= runs; run++) {
      console.error(`${name}, run ${run} of ${runs}`);
      await rig.reset();
      await SCENARIOS[name](rig, {
        ...options,
        record,
        progress,
      });
    }
  }
} finally {
  await rig.close();
}

console.log(
  `\n${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}\n`,
);
console.log("| Measure | Median | Range |\n| --- | --- | --- |");
for (const [name, { unit, values }] of figures) {
  console.log(
    `| ${name} | ${format(median(name))} ${unit} | ${format(Math.min(...values))} to ${format(Math.max(...values))} |`,
  );
}
