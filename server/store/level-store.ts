import { mkdir, rm, statfs, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { messageOf, UserError } from "../../core/errors.ts";
import { createDiskQueue, onDisk } from "../../core/files/disk-queue.ts";
import { LevelBatch } from "./level-batch.ts";
import { oneReadAtATime } from "./level-reads.ts";
import { checkCommit, checkFormat, decodeRecord, PLAIN_FORMAT } from "./port-rules.ts";
import { SortedIndex } from "./sorted-index.ts";
import {
  type Commit,
  type IndexEntry,
  type Range,
  type Selection,
  type Store,
  type Stored,
  StoreError,
  type StoreFacts,
} from "./store.ts";

// On disk: `format`, `r:KEY` for a record, and `i:["INDEX","MEMBER"]` for a member's score.
export const FORMAT_KEY = "format";
const recordKey = (key: string): string => `r:${key}`;
const memberKey = (index: string, member: string): string => `i:${JSON.stringify([index, member])}`;
export const memberOf = (key: string): [index: string, member: string] => JSON.parse(key.slice(2));

const REOPEN_PAUSE_MS = 500;
/** Opening writes files. Without this much room it is not tried, so that reads go on meanwhile. */
const ROOM_TO_REOPEN_BYTES = 256 * 1024;

interface Opened {
  db: ClassicLevel;
  indexes: Map<string, SortedIndex>;
}

interface Waiting {
  commit: Commit;
  resolve(applied: boolean): void;
  reject(error: StoreError): void;
}

/** The embedded store: LevelDB in a directory that one process holds at a time. */
export async function openLevelStore(directory: string): Promise<Store> {
  return new LevelStore(directory, await openWithIndexes(directory));
}

async function openWithIndexes(directory: string): Promise<Opened> {
  const db = await openDatabase(directory, "Stop it, or give this one its own --data-dir.");
  try {
    const format = await db.get(FORMAT_KEY);
    if (format === undefined) await db.put(FORMAT_KEY, PLAIN_FORMAT, { sync: true });
    else checkFormat(format, directory);
    return { db, indexes: await loadIndexes(db) };
  } catch (error) {
    await db.close();
    throw error;
  }
}

export async function openDatabase(directory: string, ifInUse: string): Promise<ClassicLevel> {
  try {
    await mkdir(directory, { recursive: true, mode: 0o700 });
    const db = new ClassicLevel(directory);
    await db.open();
    return db;
  } catch (error) {
    const cause = (error as Error).cause ?? error;
    throw new UserError(
      (cause as NodeJS.ErrnoException).code === "LEVEL_LOCKED"
        ? `Another process is using the data in ${directory}. ${ifInUse}`
        : `Cannot open the data in ${directory}: ${messageOf(cause)}`,
    );
  }
}

/** LevelDB can neither count nor seek by rank, so indexes are answered from memory. */
async function loadIndexes(db: ClassicLevel): Promise<Map<string, SortedIndex>> {
  const lists = new Map<string, IndexEntry[]>();
  for await (const [key, score] of db.iterator({ gt: "i:", lt: "i;" })) {
    const [index, member] = memberOf(key);
    const entries = lists.get(index) ?? [];
    entries.push({ member, score: Number(score) });
    lists.set(index, entries);
  }
  return new Map([...lists].map(([index, entries]) => [index, new SortedIndex(entries)]));
}

class LevelStore implements Store {
  readonly name = "embedded";
  readonly #directory: string;
  #db: ClassicLevel;
  #indexes: Map<string, SortedIndex>;
  /** Set from a failed write until the database has been opened afresh. */
  #broken: { cause: unknown; triedAt: number } | undefined;
  #reopening: Promise<unknown> | undefined;
  #closed = false;
  #waiting: Waiting[] = [];
  /** Settles when every commit made so far has been answered. */
  #written: Promise<void> = Promise.resolve();
  readonly #inWritingTurn = createDiskQueue();
  readonly #getMany = oneReadAtATime(async (keys) => {
    if (this.#reopening) await this.#reopening;
    return this.#db.getMany(keys);
  });

  constructor(directory: string, { db, indexes }: Opened) {
    this.#directory = directory;
    this.#db = db;
    this.#indexes = indexes;
  }

  get connected(): boolean {
    return !this.#closed;
  }

  async read(keys: readonly string[]): Promise<(Stored | undefined)[]> {
    try {
      return (await this.#getMany(keys.map(recordKey))).map(decodeRecord);
    } catch (error) {
      throw failure(this.#broken?.cause ?? error, false);
    }
  }

  commit(commit: Commit): Promise<boolean> {
    return new Promise((resolve, reject) => {
      checkCommit(commit);
      // Commits that arrive during one sync share the next.
      if (this.#waiting.push({ commit, resolve, reject }) === 1) {
        this.#written = this.#written.then(() => this.#answerWaiting());
      }
    });
  }

  async ranges(ranges: readonly Range[]): Promise<IndexEntry[][]> {
    await this.#indexesCurrent();
    return ranges.map((range) => this.#indexes.get(range.index)?.range(range) ?? []);
  }

  async count(selection: Selection): Promise<number> {
    await this.#indexesCurrent();
    return this.#indexes.get(selection.index)?.count(selection) ?? 0;
  }

  async scan(prefix: string): Promise<string[]> {
    const range = { gte: recordKey(prefix), lt: recordKey(`${prefix}\u{10ffff}`) };
    const found = await this.#inWritingTurn(() => this.#db.keys(range).all()).catch((error) =>
      Promise.reject(failure(error, false)),
    );
    return found.map((key) => key.slice(recordKey("").length));
  }

  async facts(): Promise<StoreFacts> {
    const { bavail, bsize } = await onDisk(() => statfs(this.#directory)).catch((error) =>
      Promise.reject(failure(error, false)),
    );
    return { kind: "embedded", where: this.#directory, freeBytes: bavail * bsize };
  }

  async close(): Promise<void> {
    await this.#written;
    this.#closed = true;
    await this.#inWritingTurn(() => this.#db.close());
  }

  /** A record can be read a moment before its commit reaches the indexes. Nobody may see one without the other. */
  async #indexesCurrent(): Promise<void> {
    await this.#written;
    if (!this.connected) throw new StoreError("The embedded store is closed", false);
  }

  async #answerWaiting(): Promise<void> {
    const group = this.#waiting;
    this.#waiting = [];
    // A write that is given up on while the disk hangs may yet be made.
    let begun = false;
    try {
      const answers = await this.#inWritingTurn(() => {
        begun = true;
        return this.#apply(group.map(({ commit }) => commit));
      });
      for (const [at, { resolve }] of group.entries()) resolve(answers[at] === true);
    } catch (error) {
      for (const { reject } of group) reject(error instanceof StoreError ? error : failure(error, begun));
    }
  }

  async #apply(commits: Commit[]): Promise<boolean[]> {
    if (this.#broken) await this.#recover(this.#broken);
    const keys = commits.flatMap(({ guards }) => [...guards.keys()]);
    const found = await this.read(keys);
    const batch = new LevelBatch(new Map(keys.map((key, at) => [key, found[at]?.version])), this.#indexes);
    const answers = commits.map((commit) => batch.add(commit));
    await this.#persist(batch).catch((cause) => {
      this.#broken = { cause, triedAt: -Infinity };
      throw cause;
    });
    this.#updateIndexes(batch);
    return answers;
  }

  /**
   * A failed write may have left half a record in LevelDB's log. LevelDB would go on appending, and at the next start
   * drop all that follows the tear. Opening it afresh starts a new log, and shows whether the write was applied.
   */
  async #recover(broken: { cause: unknown; triedAt: number }): Promise<void> {
    if (performance.now() - broken.triedAt < REOPEN_PAUSE_MS) throw failure(broken.cause, false);
    try {
      await checkRoom(this.#directory);
      if (this.#closed) throw new Error("it is closed");
      const reopening = this.#reopen();
      this.#reopening = reopening.catch(() => {});
      await reopening;
      this.#broken = undefined;
    } catch (cause) {
      this.#broken = { cause, triedAt: performance.now() };
      throw failure(cause, false);
    } finally {
      this.#reopening = undefined;
    }
  }

  async #reopen(): Promise<void> {
    await this.#db.close();
    ({ db: this.#db, indexes: this.#indexes } = await openWithIndexes(this.#directory));
  }

  #persist({ records, scores }: LevelBatch): Promise<void> {
    const batch = this.#db.batch();
    const write = (key: string, value: string | undefined): unknown =>
      value === undefined ? batch.del(key) : batch.put(key, value);
    for (const [key, record] of records) write(recordKey(key), record);
    for (const [index, members] of scores) {
      for (const [member, score] of members) write(memberKey(index, member), score?.toString());
    }
    return batch.write({ sync: true });
  }

  #updateIndexes({ scores }: LevelBatch): void {
    for (const [name, members] of scores) {
      const index = this.#indexes.get(name) ?? new SortedIndex();
      for (const [member, score] of members) index.set(member, score);
      if (index.size > 0) this.#indexes.set(name, index);
      else this.#indexes.delete(name);
    }
  }
}

/** Rejects unless the directory has the room that opening a store needs. */
export async function checkRoom(directory: string): Promise<void> {
  const file = join(directory, "room");
  await mkdir(directory, { recursive: true, mode: 0o700 });
  await writeFile(file, Buffer.alloc(ROOM_TO_REOPEN_BYTES)).finally(() => rm(file, { force: true }));
}

function failure(cause: unknown, uncertain: boolean): StoreError {
  return new StoreError(`The embedded store failed: ${messageOf(cause)}`, uncertain, { cause });
}
