import { crc32 } from "node:zlib";

/** A result on its way to the broker. */
export interface Entry {
  /** The source and check that the result is about. */
  key: string;
  status: number;
  correlationId: string;
  /** The message, as JSON. */
  body: Buffer;
  /** It changes nothing on a server. The disk does not keep this. */
  routine?: true | undefined;
}

/** What would be lost with a result. A full spool gives up the lowest worth first. */
export const WORTH = { stillHealthy: 0, firstHealthy: 1, stillFailing: 2, change: 3 } as const;
export type Worth = (typeof WORTH)[keyof typeof WORTH];

/** One line of a segment: `MARK CRC32 [worth, key, status, correlationId] TAB body NEWLINE`, without the spaces. */
export interface SpoolRecord extends Entry {
  worth: Worth;
  line: Buffer;
  /** The broker has it. */
  sent?: true;
  /** Tells whoever waits for the record whether it has become safe. */
  settle?: (safe: boolean) => void;
}

const WAITING_MARK = "+";
/** Written over a record's mark, to say that it and all before it have been sent. */
export const SENT_MARK = "-";
const PAYLOAD_START = 9;

function checksum(payload: Buffer): string {
  return crc32(payload).toString(16).padStart(8, "0");
}

export function encodeRecord(entry: Entry, worth: Worth): SpoolRecord {
  const head = JSON.stringify([worth, entry.key, entry.status, entry.correlationId]);
  const line = Buffer.concat([Buffer.from(`${WAITING_MARK}00000000${head}\t`), entry.body, Buffer.from("\n")]);
  line.write(checksum(line.subarray(PAYLOAD_START, -1)), 1);
  return { ...entry, worth, line, body: line.subarray(-1 - entry.body.length, -1) };
}

/** The records of a file that are still to be sent, with their offsets, and the number of torn or damaged lines. */
export function decodeRecords(file: Buffer): { offsets: Map<SpoolRecord, number>; damaged: number } {
  const offsets = new Map<SpoolRecord, number>();
  let damaged = 0;
  for (let offset = 0; offset < file.length; ) {
    const end = file.indexOf("\n", offset) + 1 || file.length;
    const line = file.subarray(offset, end);
    const payload = line.subarray(PAYLOAD_START, -1);
    if (payload.length === 0 || line.toString("latin1", 1, PAYLOAD_START) !== checksum(payload)) damaged++;
    else if (line.toString("latin1", 0, 1) === SENT_MARK) offsets.clear();
    else {
      const tab = payload.indexOf("\t");
      const [worth, key, status, correlationId] = JSON.parse(payload.toString("utf8", 0, tab));
      offsets.set({ worth, key, status, correlationId, body: payload.subarray(tab + 1), line }, offset);
    }
    offset = end;
  }
  return { offsets, damaged };
}
