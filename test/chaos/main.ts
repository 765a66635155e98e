// `npm run chaos`: real servers, clients, RabbitMQ and Redis under faults, with every result accounted for.
import { execFileSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { mkdirSync, mkdtempSync } from "node:fs";
import { availableParallelism, loadavg } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { InvalidArgumentError, program } from "commander";
import { startFleet } from "../acceptance/faults/fleet.ts";
import { ensureBinaries } from "../support/binaries.ts";
import { startRabbitmq } from "../support/rabbitmq.ts";
import { removeAfterExit } from "../support/temporary.ts";
import { runMix } from "./mix.ts";
import { progress } from "./report.ts";
import { runTrial } from "./trial.ts";

function wholeNumber(text: string) {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

function build() {
  const root = fileURLToPath(new URL("../..", import.meta.url));
  // Inside the project, where the built code finds node_modules.
  mkdirSync(join(root, ".cache"), { recursive: true });
  const out = mkdtempSync(join(root, ".cache/build-"));
  removeAfterExit(out);
  execFileSync(process.execPath, ["scripts/build.mjs", out], { cwd: root });
  return join(out, "cli/main.js");
}

const options = program
  .name("npm run chaos --")
  .description("Mixes faults over two servers, and exits with 1 if any result is lost or counted twice.")
  .option("--seed <number>", "picks the faults, their lengths and the statuses (default: random)", wholeNumber)
  .option("--seconds <number>", "how long to go on starting faults", wholeNumber, 300)
  .option("--trial", "instead, send 4,800 critical results through one server across six faults")
  .parse()
  .opts();

ensureBinaries();
progress("building, and starting RabbitMQ and Redis");
const fleet = await startFleet({ cli: build(), broker: await startRabbitmq() });
try {
  const problems = await (options.trial
    ? runTrial(fleet)
    : runMix(fleet, options.seed ?? randomInt(1e6), options.seconds));
  console.log(`\nLoad average ${loadavg()[1].toFixed(1)} on ${availableParallelism()} cores.`);
  console.log(problems.length > 0 ? `FAILED: ${problems.join("; ")}` : "Nothing was lost or counted twice.");
  process.exitCode = problems.length > 0 ? 1 : 0;
} finally {
  await fleet.close();
}
