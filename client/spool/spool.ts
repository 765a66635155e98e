import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { UserError } from "../../core/errors.ts";
import { onDisk } from "../../core/files/disk-queue.ts";
import type { Logger } from "../../core/log/logger.ts";
import type { Clock } from "../../core/time/clock.ts";
import { claimDirectory } from "./directory.ts";
import { KeptOpenFile } from "./files.ts";
import { type Entry, encodeRecord, type SpoolRecord, WORTH, type Worth } from "./record.ts";
import { Segment } from "./segment.ts";
import { createWeigher } from "./worth.ts";

export interface SpoolOptions {
  directory: string;
  maxBytes(): number;
  clock: Clock;
  log: Logger;
}

/** The oldest entries. Call `sent` with the first few once the broker has them. */
export interface Front {
  entries: readonly SpoolRecord[];
  sent(entries: readonly SpoolRecord[]): void;
}

const SEGMENT_BYTES = 256 * 1024;
const MEMORY_BYTES = 8 * 1024 * 1024;
const DISK_RETRY_MS = 10_000;
/** A spool fills while the broker is away, so the servers can only hear of it afterwards. */
const LOSS_REPORTED_MS = 15 * 60_000;
const SEGMENT_FILE = /^\d{12}\.log$/;
/** The process is short of something for the moment. That is no reason to send results out of order. */
const PASSING_ERRORS = ["EMFILE", "ENFILE", "ENOMEM"];

/** A bounded queue of results. It changes in memory and the disk follows, so a failed or hung disk stops no result. */
export class Spool {
  private readonly options: SpoolOptions;
  private segments: Segment[] = [];
  /** The segment that takes new records. Never one from an earlier run, whose end may be torn. */
  private tail: Segment | undefined;
  private beingSent: Segment | undefined;
  private lastNumber: number | undefined;
  private release: (() => Promise<void>) | undefined;
  /** From a failure of the disk until a write has worked. */
  private failing = false;
  private lostFailureAt = -Infinity;
  /** Set while no write is tried. */
  private cancelPause: (() => void) | undefined;
  private saving: Promise<void> | undefined;
  private changed = false;
  private closed = false;
  private readonly keptOpen = new KeptOpenFile();
  private readonly weigh = createWeigher();

  private constructor(options: SpoolOptions) {
    this.options = options;
  }

  /** Rejects only when the directory belongs to another client or to a newer format. */
  static async open(options: SpoolOptions): Promise<Spool> {
    const spool = new Spool(options);
    await spool.claim().catch((error) => {
      if (error instanceof UserError) throw error;
      spool.useMemory(error);
    });
    return spool;
  }

  /** What an operator should be told, if anything. */
  get fault(): string | undefined {
    if (this.options.clock.now() - this.lostFailureAt < LOSS_REPORTED_MS) return "it was full, and lost results";
    return this.failing ? "it cannot be written" : undefined;
  }

  get count(): number {
    return this.segments.reduce((sum, segment) => sum + segment.count, 0);
  }

  /** Queues the entry at once. Resolves to true when it is on disk or has been sent, and to false if it is given up. */
  append(entry: Entry): Promise<boolean> {
    if (this.closed) return Promise.resolve(false);
    return new Promise((settle) => {
      if (!this.tail || this.tail.length >= Math.min(SEGMENT_BYTES, this.options.maxBytes() / 16)) {
        this.tail = new Segment();
        this.segments.push(this.tail);
      }
      this.tail.add({ ...encodeRecord(entry, this.weigh(entry)), settle });
      if (this.failing) this.trimMemory();
      void this.save();
    });
  }

  /** If the disk cannot give the oldest entries, newer ones go first. */
  async peek(): Promise<Front | undefined> {
    for (const segment of this.segments.filter(({ count }) => count > 0)) {
      this.beingSent = segment;
      await this.load(segment).catch((error) => {
        if (PASSING_ERRORS.includes(error.code)) throw error;
        this.options.log.repeating("error", "cannot read the spool, sending newer results first", { error });
      });
      if (!segment.records?.length) continue;
      const sent = (records: readonly SpoolRecord[]): void => {
        for (const record of records) record.settle?.(true);
        segment.forget(records);
        void this.save();
      };
      return { entries: segment.records, sent };
    }
    return undefined;
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    this.tail = undefined;
    await this.endPause();
    const lost = this.segments.flatMap(({ unwritten }) => unwritten);
    if (lost.length > 0)
      this.options.log.error("unsent results are lost: the spool is unwritable", { count: lost.length });
    for (const record of lost) record.settle?.(false);
    await onDisk(() => this.letGo()).catch(() => {});
  }

  /** Brings the files up to date. Changes that are made meanwhile share the next round. */
  private save(): Promise<void> {
    this.changed = true;
    this.saving ??= (async () => {
      while (this.changed) {
        this.changed = false;
        await this.removeSent().catch((error) => this.useMemory(error));
        if (!this.cancelPause) await this.writeWaiting().catch((error) => this.useMemory(error));
      }
      this.saving = undefined;
    })();
    return this.saving;
  }

  /** It makes room, so it goes on while the disk is full. */
  private async removeSent(): Promise<void> {
    const isSpent = (segment: Segment): boolean => segment.count === 0 && segment !== this.tail;
    this.segments = this.segments.filter((segment) => segment.path || !isSpent(segment));
    for (const segment of [...this.segments]) {
      if (isSpent(segment)) {
        await onDisk(() => segment.removeFile());
        this.segments = this.segments.filter((other) => other !== segment);
      } else if (segment.needsSentMark) await onDisk(() => segment.writeSentMark());
    }
  }

  private async writeWaiting(): Promise<void> {
    // Claimed afresh, since the trouble may be that the directory was removed.
    if (this.failing) await this.claim();
    for (let least = this.excess(this.segments); least; least = this.excess(this.segments)) {
      await this.load(least.segment);
      this.drop(least.segment, least.worth);
    }
    await this.removeSent();
    for (const segment of [...this.segments]) {
      if (segment.needsWrite) await onDisk(() => segment.write(() => this.nextPath(), this.keptOpen));
      if (segment !== this.tail && segment !== this.beingSent) segment.unload();
    }
    if (this.failing) this.options.log.info("spool is writable again", { path: this.options.directory });
    this.failing = false;
  }

  /** Files cannot be rewritten while the disk fails, so memory then has a bound of its own. */
  private trimMemory(): void {
    const inMemory = this.segments.filter(({ path }) => !path);
    for (let least = this.excess(inMemory, MEMORY_BYTES); least; least = this.excess(inMemory, MEMORY_BYTES)) {
      this.drop(least.segment, least.worth);
    }
  }

  /** If the segments hold too much, the oldest of the records that are worth least. */
  private excess(segments: Segment[], limit = Infinity): { segment: Segment; worth: Worth } | undefined {
    if (segments.reduce((sum, { bytes }) => sum + bytes, 0) <= Math.min(limit, this.options.maxBytes()))
      return undefined;
    for (const worth of Object.values(WORTH)) {
      const segment = segments.find((candidate) => candidate.has(worth));
      if (segment) return { segment, worth };
    }
    return undefined;
  }

  private drop(segment: Segment, worth: Worth): void {
    for (const record of segment.drop(worth)) {
      record.settle?.(false);
      if (worth > WORTH.firstHealthy) this.lostFailureAt = this.options.clock.now();
      if (worth <= WORTH.firstHealthy) this.options.log.repeating("warn", "spool is full, dropping healthy results");
      else this.options.log.repeating("error", "spool is full, dropping failures and resolves, oldest first");
    }
  }

  private async load(segment: Segment): Promise<void> {
    const count = segment.records ? 0 : await onDisk(() => segment.load());
    if (count > 0) this.options.log.error("a spool file has vanished", { path: segment.path, count });
  }

  private nextPath(): string {
    this.lastNumber = (this.lastNumber ?? 0) + 1;
    return join(this.options.directory, `${String(this.lastNumber).padStart(12, "0")}.log`);
  }

  private async claim(): Promise<void> {
    await onDisk(async () => {
      await this.letGo();
      this.release = await claimDirectory(this.options.directory);
    });
    if (this.lastNumber === undefined) await this.takeOverFiles();
  }

  private async letGo(): Promise<void> {
    await this.keptOpen.close();
    await this.release?.();
    this.release = undefined;
  }

  private async takeOverFiles(): Promise<void> {
    const { directory, log } = this.options;
    const names = (await onDisk(() => readdir(directory))).filter((name) => SEGMENT_FILE.test(name)).sort();
    const found: Segment[] = [];
    for (const name of names) {
      const { segment, damaged } = await onDisk(() => Segment.open(join(directory, name)));
      if (damaged > 0)
        log.warn("skipping torn or damaged records in the spool", { path: segment.path, count: damaged });
      if (this.segments.length === 0) for (const record of segment.records ?? []) this.weigh(record);
      segment.unload();
      found.push(segment);
    }
    this.segments = [...found, ...this.segments];
    this.lastNumber = Number.parseInt(names.at(-1) ?? "0", 10);
  }

  private useMemory(error: unknown): void {
    const { clock, directory, log } = this.options;
    log.repeating("error", "cannot write the spool, keeping results in memory", { path: directory, error });
    this.failing = true;
    if (!this.closed) this.cancelPause ??= clock.after(DISK_RETRY_MS, () => void this.endPause());
  }

  private endPause(): Promise<void> {
    this.cancelPause?.();
    this.cancelPause = undefined;
    return this.save();
  }
}
