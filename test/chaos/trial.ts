import { setTimeout as delay } from "node:timers/promises";
import { healthBecomes } from "../acceptance/faults/fleet.ts";
import { processFaults } from "./faults.ts";
import { printAudits, progress } from "./report.ts";

const RESULTS_A_FAULT = 800;
const CHECKS = 20;
const PAUSE_MS = 5;

/** For each fault, sends a quarter of its results before it, half during it, and a quarter as it ends. */
export async function runTrial(fleet) {
  const { ledger } = fleet;
  const server = await fleet.addServer();
  await fleet.addClient("web-1");
  const [source] = fleet.sources;
  const send = async (count: number) => {
    for (let turn = 0; turn < count; turn++) {
      await ledger.send(source, `failing-${turn % CHECKS}`);
      await delay(PAUSE_MS);
    }
  };

  const audits = {};
  let total = {};
  for (const [name, fault] of Object.entries(processFaults(fleet))) {
    progress(name);
    await send(RESULTS_A_FAULT / 4);
    const [end] = await Promise.all([fault.begin(), send(RESULTS_A_FAULT / 2)]);
    await Promise.all([end(), send(RESULTS_A_FAULT / 4)]);
    await healthBecomes(server, 204);
    const audit = await ledger.audit(server.api, 120_000);
    audits[name] = Object.fromEntries(Object.entries(audit).map(([key, count]) => [key, count - (total[key] ?? 0)]));
    total = audit;
  }
  const problems = printAudits({ ...audits, total });
  const refused = Object.keys(audits).length * RESULTS_A_FAULT - total.sent;
  return refused > 0 ? [...problems, `the client's socket refused ${refused}`] : problems;
}
