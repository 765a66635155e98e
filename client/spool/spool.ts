import { readdirSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../../core/errors.ts";
import type { Logger } from "../../core/log/logger.ts";
import type { Clock } from "../../core/time/clock.ts";
import { claimDirectory } from "./directory.ts";
import { createFlusher, isMissing } from "./files.ts";
import { type Entry, encodeRecord, type SpoolRecord, WORTH, type Worth } from "./record.ts";
import { Segment } from "./segment.ts";
import { createWeigher } from "./worth.ts";

export interface SpoolOptions {
  directory: string;
  maxBytes(): number;
  clock: Clock;
  log: Logger;
}

const SEGMENT_BYTES = 256 * 1024;
const MEMORY_BYTES = 8 * 1024 * 1024;
const DISK_RETRY_MS = 10_000;
const SEGMENT_FILE = /^\d{12}\.log$/;

/** A bounded queue of results on disk. While the disk fails, its newest segments are in memory. */
export class Spool {
  private readonly options: SpoolOptions;
  private segments: Segment[] = [];
  /** The segment that takes new records. Never one from an earlier run, whose end may be torn. */
  private tail: Segment | undefined;
  private lastNumber: number | undefined;
  private onDisk = false;
  private nameFlushed: Promise<void> | undefined;
  private release: (() => Promise<void>) | undefined;
  private retry: { cancel(): void; attempt?: Promise<void> } | undefined;
  private closed = false;
  private readonly weigh = createWeigher();
  private readonly flush = createFlusher();

  private constructor(options: SpoolOptions) {
    this.options = options;
  }

  /** Rejects only when the directory belongs to another client or to a newer format. */
  static async open(options: SpoolOptions): Promise<Spool> {
    const spool = new Spool(options);
    await spool.useDisk().catch((error) => {
      if (error instanceof UserError) throw error;
      spool.useMemory(error);
    });
    return spool;
  }

  get count(): number {
    return this.segments.reduce((sum, segment) => sum + segment.count, 0);
  }

  /** Queues the entry at once. Resolves to true when it is on disk or has been sent, and to false if it is given up. */
  append(entry: Entry): Promise<boolean> {
    const record = encodeRecord(entry, this.weigh(entry));
    if (this.closed || !this.makeRoom(record)) return Promise.resolve(false);
    return new Promise((settle) => {
      record.settle = settle;
      try {
        this.settleWhenFlushed(this.add(record), [record]);
      } catch (error) {
        this.useMemory(error);
        // Memory is a tighter bound than the disk was.
        if (this.makeRoom(record)) this.add(record);
        else settle(false);
      }
    });
  }

  /** The oldest entries, as many as are at hand. Call `sent` with the first few once the broker has them. */
  peek(): { entries: readonly SpoolRecord[]; sent(entries: readonly SpoolRecord[]): void } | undefined {
    for (let head = this.segments[0]; head; head = this.segments[0]) {
      const segment = head;
      const entries = this.read(segment);
      if (entries.length > 0) return { entries, sent: (sent) => this.markSent(segment, sent) };
      if (segment === this.tail) break;
      this.discard(segment);
    }
    return undefined;
  }

  async close(): Promise<void> {
    this.closed = true;
    this.retry?.cancel();
    await this.retry?.attempt;
    if (!this.onDisk && this.count > 0) await this.useDisk().catch(() => {});
    const lost = this.segments.filter(({ path }) => !path).flatMap((segment) => segment.records());
    if (lost.length > 0)
      this.options.log.error("unsent results are lost: the spool is unwritable", { count: lost.length });
    for (const record of lost) record.settle?.(false);
    for (const segment of this.segments) if (segment.count === 0) this.discard(segment);
    await this.release?.();
    this.release = undefined;
  }

  private add(record: SpoolRecord): Segment {
    if (!this.tail || this.tail.length >= Math.min(SEGMENT_BYTES, this.options.maxBytes() / 16)) {
      const segment = new Segment();
      if (this.onDisk) this.save(segment);
      this.segments.push(segment);
      this.tail = segment;
    }
    this.tail.add(record);
    this.unloadUnlessHead(this.tail);
    return this.tail;
  }

  private save(segment: Segment): void {
    this.lastNumber = (this.lastNumber ?? 0) + 1;
    segment.save(join(this.options.directory, `${String(this.lastNumber).padStart(12, "0")}.log`));
    // Some file systems cannot flush a directory.
    this.nameFlushed = this.flush(this.options.directory).catch(() => {});
  }

  private settleWhenFlushed({ path }: Segment, records: readonly SpoolRecord[]): void {
    if (!path) return;
    const settle = (safe: boolean): void => {
      for (const record of records) record.settle?.(safe);
    };
    Promise.all([this.nameFlushed, this.flush(path)]).then(
      () => settle(true),
      (error) => {
        this.useMemory(error);
        settle(false);
      },
    );
  }

  private unloadUnlessHead(segment: Segment): void {
    if (segment !== this.segments[0]) segment.unload();
  }

  private read(segment: Segment): SpoolRecord[] {
    try {
      return segment.records();
    } catch (error) {
      // Anything else may pass, as when the process is out of descriptors.
      if (!isMissing(error)) throw error;
      this.options.log.error("a spool file has vanished", { count: segment.count, error });
      this.discard(segment);
      return [];
    }
  }

  private markSent(segment: Segment, records: readonly SpoolRecord[]): void {
    for (const record of records) record.settle?.(true);
    try {
      segment.markSent(records);
    } catch (error) {
      this.useMemory(error);
    }
  }

  private discard(segment: Segment): void {
    this.segments = this.segments.filter((other) => other !== segment);
    if (segment === this.tail) this.tail = undefined;
    try {
      segment.remove();
    } catch (error) {
      this.useMemory(error);
    }
  }

  /** Gives up old records that are worth no more than this one, least first. Failing that, gives up this one. */
  private makeRoom(record: SpoolRecord): boolean {
    for (;;) {
      // Files cannot be rewritten while the disk fails, so memory then has a bound of its own.
      const segments = this.onDisk ? this.segments : this.segments.filter(({ path }) => !path);
      const limit = this.onDisk ? this.options.maxBytes() : Math.min(MEMORY_BYTES, this.options.maxBytes());
      if (segments.reduce((sum, { bytes }) => sum + bytes, record.line.length) <= limit) return true;
      if (!this.dropLeast(segments, record.worth)) break;
    }
    this.reportDropped([record], record.worth);
    return false;
  }

  private dropLeast(segments: Segment[], atMost: Worth): boolean {
    for (const worth of Object.values(WORTH).filter((value) => value <= atMost)) {
      const segment = segments.find((candidate) => candidate.has(worth));
      if (!segment) continue;
      try {
        this.reportDropped(segment.drop(worth), worth);
        if (segment.count === 0) this.discard(segment);
        this.unloadUnlessHead(segment);
      } catch (error) {
        this.useMemory(error);
      }
      return true;
    }
    return false;
  }

  private reportDropped(records: SpoolRecord[], worth: Worth): void {
    for (const record of records) {
      record.settle?.(false);
      if (worth <= WORTH.firstHealthy) this.options.log.repeating("warn", "spool is full, dropping healthy results");
      else this.options.log.repeating("error", "spool is full, dropping failures and resolves, oldest first");
    }
  }

  private async useDisk(): Promise<void> {
    // Claimed afresh, since the trouble may be that the directory was removed.
    await this.release?.();
    this.release = undefined;
    this.release = await claimDirectory(this.options.directory);
    if (this.lastNumber === undefined) this.takeOverFiles();
    for (const segment of this.segments.filter(({ path }) => !path)) {
      this.save(segment);
      this.settleWhenFlushed(segment, segment.records());
      this.unloadUnlessHead(segment);
    }
    this.onDisk = true;
  }

  private takeOverFiles(): void {
    const { directory, log } = this.options;
    const names = readdirSync(directory).filter((name) => SEGMENT_FILE.test(name));
    const found = names.sort().map((name) => {
      const { segment, records, damaged } = Segment.open(join(directory, name));
      if (damaged > 0)
        log.warn("skipping torn or damaged records in the spool", { path: segment.path, count: damaged });
      if (this.segments.length === 0) for (const record of records) this.weigh(record);
      return segment;
    });
    this.segments = [...found, ...this.segments];
    this.lastNumber = Number.parseInt(names.at(-1) ?? "0", 10);
  }

  private useMemory(error: unknown): void {
    const { clock, directory, log } = this.options;
    log.repeating("error", "cannot write the spool, keeping results in memory", { path: directory, error });
    this.onDisk = false;
    if (this.tail?.path) this.tail = undefined;
    if (this.retry || this.closed) return;
    const tryDisk = async (): Promise<void> => {
      try {
        await this.useDisk().finally(() => {
          this.retry = undefined;
        });
        log.info("spool is writable again", { path: directory });
      } catch (failure) {
        this.useMemory(failure);
      }
    };
    this.retry = {
      cancel: clock.after(DISK_RETRY_MS, () => {
        if (this.retry) this.retry.attempt = tryDisk();
      }),
    };
  }
}
