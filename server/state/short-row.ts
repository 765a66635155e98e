// Format 2's row for a check with no open event: what is left once its definition is stored apart. It is a line of
// words, and then a JSON array for whatever may hold any text. Numbers are in base 36. Most times count back from `receivedAt`.
//
//   DEFINITION FLAGS HISTORY RECEIVED_AT LAST_OK SEQUENCE SINCE CURRENT PREVIOUS [server, id, ...own keys]

import { isAttributes } from "../../core/model/attributes.ts";
import type { CheckResult } from "../../core/model/check.ts";
import { unixSeconds } from "../../core/time/clock.ts";
import { fingerprintOf } from "../rules/receipts.ts";
import type { CheckRecord } from "../rules/records.ts";
import type { SharedDefinition } from "./shared-definitions.ts";

const [SIGNED, DEFINED, REQUESTED, EXCUSED, ID_IS_LAST_RECEIPT] = [1, 2, 4, 8, 16];
/** Far more than a history holds. Any word reads as a count, and a damaged row's could exhaust the process's memory. */
const LONGEST_HISTORY = 1000;

export function isShortRow(text: string): boolean {
  return text[0] !== "[";
}

export function definitionIdOf(row: string): string {
  return row.slice(0, row.indexOf(" "));
}

/** Whether a short row would give the record back exactly. A damaged one may lack anything. */
export function fitsShortRow({ open, check, history, receivedAt, lastOk, sequence, receipts }: CheckRecord): boolean {
  return (
    !open &&
    isAttributes(check) &&
    Array.isArray(history) &&
    history.length <= LONGEST_HISTORY &&
    isWhole(receivedAt) &&
    isWhole(check.issued) &&
    isWhole(check.executed) &&
    isWhole(lastOk ?? undefined) &&
    isWhole(sequence) &&
    isWhole(receipts?.since)
  );
}

function isWhole(value: unknown): boolean {
  return value === undefined || (Number.isSafeInteger(value) && (value as number) >= 0);
}

export function shortRowOf(record: CheckRecord, definition: SharedDefinition): string {
  const { check, history, lastOk, receivedAt, server, id, receipts, sequence } = record;
  const seconds = unixSeconds(receivedAt);
  const current = receipts?.current ?? "";
  const receiptOfId = id === undefined ? "" : fingerprintOf(id);
  const implied = receiptOfId !== "" && current.endsWith(receiptOfId);
  const flags =
    (record.signed ? SIGNED : 0) |
    (record.defined ? DEFINED : 0) |
    (record.requested ? REQUESTED : 0) |
    (record.excused ? EXCUSED : 0) |
    (implied ? ID_IS_LAST_RECEIPT : 0);
  const { output, status, issued, executed, duration, source, origin, ttl } = check;
  const own = [output, status, ageOf(issued, seconds), ageOf(executed, seconds), duration, source, origin, ttl];
  const rest = [server, id ?? 0, ...own];
  while (rest.at(-1) === undefined) rest.pop();
  const times = `${wordOf(receivedAt)} ${wordOf(ageOf(lastOk ?? undefined, seconds))} ${wordOf(sequence)}`;
  const since = wordOf(ageOf(receipts?.since, receivedAt));
  const fingerprints = `${implied ? current.slice(0, -receiptOfId.length) : current} ${receipts?.previous ?? ""}`;
  return `${definition.id} ${wordOf(flags)} ${historyWord(history)} ${times} ${since} ${fingerprints} ${JSON.stringify(rest)}`;
}

/** Should Redis have evicted the definition, the result has only its name and its own keys. */
export function recordOfShortRow(
  row: string,
  name: string,
  definition: SharedDefinition | undefined,
): CheckRecord & Record<keyof CheckRecord, unknown> {
  let at = row.indexOf(" ") + 1;
  const word = (): string => {
    const start = at;
    at = row.indexOf(" ", start) + 1;
    return row.slice(start, at - 1);
  };
  const flags = numberIn(word()) ?? 0;
  const history = historyIn(word());
  const receivedAt = numberIn(word()) ?? 0;
  const lastOk = numberIn(word());
  const sequence = numberIn(word());
  const since = numberIn(word());
  const current = word();
  const previous = word();
  const [server, id, output, status, issued, executed, duration, source, origin, ttl] = JSON.parse(row.slice(at));

  const seconds = unixSeconds(receivedAt);
  const check = { ...(definition?.check ?? { name }) };
  check.output = output;
  check.status = status;
  if (isGiven(issued)) check.issued = seconds - issued;
  if (isGiven(executed)) check.executed = seconds - executed;
  if (isGiven(duration)) check.duration = duration;
  if (isGiven(source)) check.source = source;
  if (isGiven(origin)) check.origin = origin;
  if (isGiven(ttl)) check.ttl = ttl;
  const implied = flags & ID_IS_LAST_RECEIPT ? fingerprintOf(id) : "";
  return {
    check: check as CheckResult,
    history,
    lastOk: lastOk === undefined ? null : seconds - lastOk,
    receivedAt,
    server,
    id: id === 0 ? undefined : id,
    receipts: since === undefined ? undefined : { current: current + implied, previous, since: receivedAt - since },
    signed: flags & SIGNED ? true : undefined,
    defined: flags & DEFINED ? true : undefined,
    requested: flags & REQUESTED ? true : undefined,
    sequence,
    open: undefined,
    excused: flags & EXCUSED ? true : undefined,
  };
}

function isGiven(value: unknown): boolean {
  return value !== undefined && value !== null;
}

function ageOf(time: number | undefined, now: number): number | undefined {
  return time === undefined ? undefined : now - time;
}

// `toString(36)` and `parseInt` leave the engine's fast code, and would cost more than all the rest of a row.
const DIGITS = "0123456789abcdefghijklmnopqrstuvwxyz";

function wordOf(number: number | undefined): string {
  if (number === undefined) return "";
  if (number < 0) return `-${wordOf(-number)}`;
  const last = number % 36;
  return (number < 36 ? "" : wordOf((number - last) / 36)) + DIGITS[last];
}

function numberIn(word: string): number | undefined {
  if (word === "") return undefined;
  const negative = word[0] === "-";
  let number = 0;
  for (let at = negative ? 1 : 0; at < word.length; at++) {
    const code = word.charCodeAt(at);
    number = number * 36 + (code - (code < 97 ? 48 : 87));
  }
  return negative ? -number : number;
}

/** The statuses up to the last failure, and then the number of healthy ones since: `[2,0,1]i`. Mostly just that number. */
function historyWord(history: readonly number[]): string {
  let end = history.length;
  while (history[end - 1] === 0) end--;
  return (end === 0 ? "" : JSON.stringify(history.slice(0, end))) + wordOf(history.length - end);
}

function historyIn(word: string): number[] {
  const end = word[0] === "[" ? word.indexOf("]") + 1 : 0;
  const history = end === 0 ? [] : JSON.parse(word.slice(0, end));
  let healthy = numberIn(word.slice(end)) ?? 0;
  if (healthy > LONGEST_HISTORY) throw new RangeError("the stored result has a damaged history");
  while (healthy-- > 0) history.push(0);
  return history;
}
