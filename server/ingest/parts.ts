// How a batch of results is divided into commits.

import type { ArrivedReport } from "../rules/report.ts";

/** Fewer results than this are not worth a second pair of round trips. */
const WORTH_SPLITTING = 100;
/** A failing result is some twenty times the work of a healthy one. */
const FAILURES_AT_ONCE = 20;

/** Two halves with no client in common, each in order. */
export function splitByClient(reports: ArrivedReport[]): ArrivedReport[][] {
  if (reports.length < WORTH_SPLITTING || mustStayWhole(reports)) return [reports];
  const halves: [ArrivedReport[], ArrivedReport[]] = [[], []];
  const halfOf = new Map<string, ArrivedReport[]>();
  for (const report of reports) {
    const half = halfOf.get(report.client) ?? halves[halves[0].length <= halves[1].length ? 0 : 1];
    halfOf.set(report.client, half);
    half.push(report);
  }
  return halves;
}

/** Runs of results, in order, with few enough failures in each that the API and deliveries get a turn between them. */
export function sliceByFailures(reports: ArrivedReport[]): ArrivedReport[][] {
  if (mustStayWhole(reports)) return [reports];
  const slices: ArrivedReport[][] = [];
  let failures = FAILURES_AT_ONCE;
  for (const report of reports) {
    if (failures === FAILURES_AT_ONCE) {
      slices.push([]);
      failures = 0;
    }
    slices.at(-1)?.push(report);
    if (report.check.status !== 0) failures++;
  }
  return slices;
}

/** A dependency may cross clients, and its cause may come later in the batch. */
function mustStayWhole(reports: ArrivedReport[]): boolean {
  return reports.some(({ check }) => check.status !== 0 && check.dependencies);
}
