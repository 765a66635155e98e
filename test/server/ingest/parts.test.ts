import { expect, test } from "vitest";
import { sliceByFailures, splitByClient } from "../../../server/ingest/parts.ts";

const reportsWith = (length: number, check) =>
  Array.from({ length }, (_, at) => ({ client: `host-${at % 7}`, check: { name: `check-${at}`, ...check(at) } }));

test("a large batch is split into halves that share no client, and keep each client's order", () => {
  const reports = reportsWith(300, () => ({ status: 0 }));
  const halves = splitByClient(reports);
  expect(halves.map(({ length }) => length > 100)).toEqual([true, true]);
  for (const half of halves) {
    const clients = new Set(half.map(({ client }) => client));
    expect(half).toEqual(reports.filter(({ client }) => clients.has(client)));
  }
});

test("failures are committed twenty at a time and in order, and healthy results all at once", () => {
  const reports = reportsWith(100, (at) => ({ status: at % 2 }));
  const slices = sliceByFailures(reports);
  expect([slices.map(({ length }) => length), slices.flat()]).toEqual([[40, 40, 20], reports]);
  expect(sliceByFailures(reportsWith(300, () => ({ status: 0 })))).toHaveLength(1);
});

test("a batch stays whole if a failure in it has dependencies, since the cause may come later", () => {
  const reports = reportsWith(300, (at) => ({ status: 2, dependencies: at === 5 ? ["router/ping"] : undefined }));
  expect([splitByClient(reports), sliceByFailures(reports)]).toEqual([[reports], [reports]]);
});
