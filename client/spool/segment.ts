import { readFileSync, rmSync } from "node:fs";
import { replaceFile, writeAt } from "./files.ts";
import { decodeRecords, SENT_MARK, type SpoolRecord, type Worth } from "./record.ts";

/** A run of records, in a file or, until it has a path, in memory. Of a file, only a summary is kept until it is read. */
export class Segment {
  path: string | undefined;
  /** Bytes of the records that wait. */
  bytes = 0;
  /** Bytes ever added, sent or not: where the next record goes. */
  length = 0;
  private counts = [0, 0, 0, 0];
  private loaded: SpoolRecord[] | undefined = [];

  /** Takes over a file from an earlier run. */
  static open(path: string): { segment: Segment; records: SpoolRecord[]; damaged: number } {
    const { records, damaged } = decodeRecords(readFileSync(path));
    const segment = new Segment();
    segment.path = path;
    segment.hold(records);
    segment.unload();
    return { segment, records, damaged };
  }

  get count(): number {
    return this.counts.reduce((sum, count) => sum + count);
  }

  has(worth: Worth): boolean {
    return Boolean(this.counts[worth]);
  }

  /** The records that wait. They stay in memory until `unload`. */
  records(): SpoolRecord[] {
    if (this.loaded === undefined && this.path) this.hold(decodeRecords(readFileSync(this.path)).records);
    return this.loaded ?? [];
  }

  unload(): void {
    if (this.path) this.loaded = undefined;
  }

  add(record: SpoolRecord): void {
    if (this.path) writeAt(this.path, this.length, record.line);
    record.offset = this.length;
    this.length += record.line.length;
    this.loaded?.push(record);
    this.tally(record);
  }

  /** Writes these records as the whole of the file at `path`. */
  save(path: string, records: SpoolRecord[] = this.records()): void {
    replaceFile(path, Buffer.concat(records.map(({ line }) => line)));
    this.path = path;
    this.length = 0;
    for (const record of records) {
      record.offset = this.length;
      this.length += record.line.length;
    }
    this.hold(records);
  }

  /** Takes out the records of one worth, and returns them. */
  drop(worth: Worth): SpoolRecord[] {
    const records = this.records();
    const kept = records.filter((record) => record.worth !== worth);
    if (this.path && kept.length > 0) this.save(this.path, kept);
    else this.hold(kept);
    return records.filter((record) => record.worth === worth);
  }

  /** Forgets records from the front. Any that were dropped meanwhile are passed over. */
  markSent(sent: readonly SpoolRecord[]): void {
    const records = this.loaded ?? [];
    const count = records.slice(0, sent.length).findLastIndex((record) => sent.includes(record)) + 1;
    const last = records[count - 1];
    if (!last) return;
    this.hold(records.slice(count));
    if (this.path) writeAt(this.path, last.offset, Buffer.from(SENT_MARK));
  }

  remove(): void {
    this.hold([]);
    if (this.path) rmSync(this.path, { force: true });
  }

  private hold(records: SpoolRecord[]): void {
    this.loaded = records;
    this.bytes = 0;
    this.counts.fill(0);
    for (const record of records) this.tally(record);
  }

  private tally({ line, worth }: SpoolRecord): void {
    this.bytes += line.length;
    this.counts[worth] = (this.counts[worth] ?? 0) + 1;
  }
}
