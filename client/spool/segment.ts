import { readFile, rm } from "node:fs/promises";
import { isMissing, type KeptOpenFile, replaceFile, writeAt } from "./files.ts";
import { decodeRecords, SENT_MARK, type SpoolRecord, type Worth } from "./record.ts";

/**
 * A run of records. Changes are made in memory, and the asynchronous methods bring its file up to date. They must take
 * turns. Of a file that is up to date, only a summary need be kept.
 */
export class Segment {
  path: string | undefined;
  /** Bytes of the records that wait. */
  bytes = 0;
  /** Bytes ever added, sent or not. */
  length = 0;
  /** The records that wait. Undefined while only the file has them. */
  records: SpoolRecord[] | undefined = [];
  private counts = [0, 0, 0, 0];
  /** The file's records after its last sent mark, each with its offset. */
  private readonly inFile = new Map<SpoolRecord, number>();
  private fileLength = 0;
  /** The file may be torn or out of date, or holds records that were dropped. */
  private mustRewrite = false;

  /** Takes over a file from an earlier run. */
  static async open(path: string): Promise<{ segment: Segment; damaged: number }> {
    const segment = new Segment();
    segment.path = path;
    return { segment, damaged: await segment.read(path) };
  }

  get count(): number {
    return this.counts.reduce((sum, count) => sum + count);
  }

  /** The records that a crash would lose. */
  get unwritten(): SpoolRecord[] {
    return this.records?.filter((record) => !this.inFile.has(record)) ?? [];
  }

  get needsWrite(): boolean {
    return this.count > 0 && (this.mustRewrite || this.unwritten.length > 0);
  }

  get needsSentMark(): boolean {
    return this.lastSent() !== undefined;
  }

  has(worth: Worth): boolean {
    return Boolean(this.counts[worth]);
  }

  add(record: SpoolRecord): void {
    this.length += record.line.length;
    this.records?.push(record);
    this.tally(record);
  }

  /** Takes out the records of one worth, and returns them. */
  drop(worth: Worth): SpoolRecord[] {
    const { records } = this;
    if (!records) return [];
    this.hold(records.filter((record) => record.worth !== worth));
    this.mustRewrite = true;
    return records.filter((record) => record.worth === worth);
  }

  /** Forgets records from the front. Any that were dropped meanwhile are passed over. */
  forget(sent: readonly SpoolRecord[]): void {
    for (const record of sent) record.sent = true;
    if (this.records) this.hold(this.records.filter((record) => !record.sent));
  }

  /** Lets go of the records if the file is up to date. */
  unload(): void {
    if (!this.path || this.needsWrite || this.needsSentMark) return;
    this.records = undefined;
    this.inFile.clear();
  }

  /** Returns how many records were lost because the file has vanished. */
  async load(): Promise<number> {
    if (this.records || !this.path) return 0;
    try {
      await this.read(this.path);
      return 0;
    } catch (error) {
      if (!isMissing(error)) throw error;
      const lost = this.count;
      this.hold([]);
      return lost;
    }
  }

  /** Puts the waiting records on the disk, and tells those who wait for them. */
  async write(newPath: () => string, keptOpen: KeptOpenFile): Promise<void> {
    if (!this.needsWrite) return;
    const whole = this.mustRewrite || !this.path;
    const records = whole ? [...(this.records ?? [])] : this.unwritten;
    const bytes = Buffer.concat(records.map(({ line }) => line));
    this.path ??= newPath();
    this.mustRewrite = false;
    try {
      // Routine results are most of a healthy host's. While only they wait, the next sent mark may notice a lost file.
      if (!whole && this.records?.every(({ routine }) => routine)) {
        await keptOpen.writeAt(this.path, this.fileLength, bytes);
      } else {
        await keptOpen.close();
        if (whole) await replaceFile(this.path, bytes);
        else if (!(await writeAt(this.path, this.fileLength, bytes, true))) {
          this.mustRewrite = true;
          return await this.write(newPath, keptOpen);
        }
      }
    } catch (error) {
      this.mustRewrite = true;
      throw error;
    }
    if (whole) {
      this.inFile.clear();
      this.fileLength = 0;
    }
    for (const record of records) {
      this.inFile.set(record, this.fileLength);
      this.fileLength += record.line.length;
      record.settle?.(true);
    }
  }

  /** Keeps a restart from sending again what the broker has. This needs no room on the disk. */
  async writeSentMark(): Promise<void> {
    const last = this.lastSent();
    if (last === undefined || !this.path) return;
    const marked = await writeAt(this.path, last, Buffer.from(SENT_MARK), false).catch((error) => {
      if (!isMissing(error)) throw error;
      return false;
    });
    if (!marked) this.mustRewrite = true;
    for (const [record, offset] of this.inFile) if (offset <= last) this.inFile.delete(record);
  }

  async removeFile(): Promise<void> {
    if (this.path) await rm(this.path, { force: true });
  }

  /** The offset of the file's last record that has been sent. */
  private lastSent(): number | undefined {
    return [...this.inFile].findLast(([record]) => record.sent)?.[1];
  }

  /** Returns the number of torn or damaged lines. */
  private async read(path: string): Promise<number> {
    const { offsets, damaged } = decodeRecords(await readFile(path));
    for (const [record, offset] of offsets) this.inFile.set(record, offset);
    this.hold([...offsets.keys()]);
    return damaged;
  }

  private hold(records: SpoolRecord[]): void {
    this.records = records;
    this.bytes = 0;
    this.counts.fill(0);
    for (const record of records) this.tally(record);
  }

  private tally({ line, worth }: SpoolRecord): void {
    this.bytes += line.length;
    this.counts[worth] = (this.counts[worth] ?? 0) + 1;
  }
}
