// The row that holds all of a check's record. It is a JSON array, as the names of the fields would be a fifth of its
// size. New fields go at the end.

import type { CheckRecord, Receipts } from "../rules/records.ts";

type Slot<Field extends keyof CheckRecord> = NonNullable<CheckRecord[Field]> | null;

type CheckRow = [
  check: CheckRecord["check"],
  history: number[],
  lastOk: number | null,
  receivedAt: number,
  server: string,
  id: Slot<"id">,
  receipts: [Receipts["current"], Receipts["previous"], Receipts["since"]] | null,
  signed: 0 | 1,
  /** The first release reads only whether this is true, so `requested` without `defined` is the other false. */
  defined: 0 | 1 | 2 | null,
  sequence: Slot<"sequence">,
  open: Slot<"open">,
  excused?: 1,
];

export function fullRowOf(record: CheckRecord): string {
  const { check, history, lastOk, receivedAt, server, id, receipts, signed, defined, sequence, open } = record;
  const row: CheckRow = [
    check,
    history,
    lastOk,
    receivedAt,
    server,
    id ?? null,
    receipts ? [receipts.current, receipts.previous, receipts.since] : null,
    signed ? 1 : 0,
    record.requested ? (defined ? 2 : null) : defined ? 1 : 0,
    sequence ?? null,
    open ?? null,
  ];
  if (record.excused) row.push(1);
  return JSON.stringify(row);
}

// Every field is named, so that one added to `CheckRecord` fails to compile until it is stored.
export function recordOfFullRow(text: string): CheckRecord & Record<keyof CheckRecord, unknown> {
  const row: CheckRow = JSON.parse(text);
  const [check, history, lastOk, receivedAt, server, id, receipts, signed, defined, sequence, open, excused] = row;
  return {
    check,
    history,
    lastOk,
    receivedAt,
    server,
    id: id ?? undefined,
    receipts: receipts ? { current: receipts[0], previous: receipts[1], since: receipts[2] } : undefined,
    signed: signed ? true : undefined,
    defined: defined ? true : undefined,
    requested: defined === 2 || defined === null ? true : undefined,
    sequence: sequence ?? undefined,
    open: open ?? undefined,
    excused: excused ? true : undefined,
  };
}
