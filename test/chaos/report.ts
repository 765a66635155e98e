/** Counts that must be zero, with their words. */
const FAILURES = {
  lost: "lost",
  miscounted: "miscounted",
  outOfOrder: "out of order",
  wrongState: "left in a wrong state",
};
const COLUMNS = {
  sent: "sent",
  applied: "applied",
  delivered: "delivered",
  repeated: "repeated",
  staleRepeats: "stale repeats",
  overtaken: "overtaken",
  ...FAILURES,
};

export function progress(text: string) {
  console.log(`${process.uptime().toFixed(0).padStart(5)} s  ${text}`);
}

export function printTable(rows: unknown[][]) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => String(row[column]).length)));
  const pad = (cell, column) => (column === 0 ? String(cell).padEnd(widths[0]) : String(cell).padStart(widths[column]));
  console.log(`\n${rows.map((row) => row.map(pad).join("  ")).join("\n")}`);
}

/** Prints audits by name, and returns what is wrong in them. */
export function printAudits(audits: Record<string, object>) {
  const named = Object.entries(audits);
  const columns = Object.keys(COLUMNS).filter((key) => named.some(([, audit]) => key in audit));
  printTable([
    ["", ...columns.map((key) => COLUMNS[key])],
    ...named.map(([name, audit]) => [name, ...columns.map((key) => audit[key] ?? "-")]),
  ]);
  return named.flatMap(([name, audit]) =>
    Object.entries(FAILURES).flatMap(([key, words]) => (audit[key] > 0 ? `${name}: ${audit[key]} ${words}` : [])),
  );
}
