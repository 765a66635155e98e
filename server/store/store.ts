/** A record. Its value is opaque to the store; its version is that of the commit that wrote it. */
export interface Stored {
  version: string;
  value: string;
}

/** Every version has this many ASCII characters. */
export const VERSION_LENGTH = 12;

/**
 * An index is a set of members (printable text), each with a score, ordered by score and then by member.
 * Indexes and records have separate namespaces.
 */
export type IndexChange =
  | { op: "set" | "setIfAbsent" | "increment"; index: string; member: string; score: number }
  | { op: "remove"; index: string; member: string }
  | { op: "clear"; index: string };

export interface Commit {
  /** Unique to this commit, and the version of every record that it writes. */
  version: string;
  /** The version that each record must still have; undefined where it must still be absent. */
  guards: Map<string, string | undefined>;
  /** The new values; undefined deletes. */
  writes: Map<string, string | undefined>;
  /** Applied in order. */
  indexChanges: IndexChange[];
  /** A full Redis takes it all the same. For the small commits that drain the store, or let an operator do so. */
  evenWhenFull?: boolean;
}

/** Part of an index: by score (bounds included), or, where every score is 0, the members with a prefix. */
export type Selection =
  | { index: string; min?: number; max?: number }
  /** `after` starts beyond a member, to walk an index that is changing. */
  | { index: string; prefix: string; after?: string };

export type Range = Selection & { offset?: number; limit?: number; reverse?: boolean };

export interface IndexEntry {
  member: string;
  score: number;
}

/** The store could not be reached or refused the operation. */
export class StoreError extends Error {
  /** Whether a commit may have been applied all the same. */
  readonly uncertain: boolean;

  constructor(message: string, uncertain: boolean, options?: ErrorOptions) {
    super(message, options);
    this.uncertain = uncertain;
  }
}

/** The store has no room for this commit, and applied none of it. A smaller one may fit. */
export class StoreFull extends StoreError {
  constructor(message: string) {
    super(message, false);
  }
}

/** What a store says of itself. */
export type StoreFacts =
  /** `info` holds the fields of `INFO`, and is undefined for a user who may not run that. */
  | { kind: "redis"; where: string; info: ReadonlyMap<string, string> | undefined }
  | { kind: "embedded"; where: string; freeBytes: number };

/** Where state lives. Every operation settles within a few seconds, and fails only with a `StoreError`. */
export interface Store {
  readonly name: string;
  readonly connected: boolean;
  /** Its data has format 2, so no release that knows only format 1 will read what is written. */
  readonly compact?: boolean | undefined;
  read(keys: readonly string[]): Promise<(Stored | undefined)[]>;
  /**
   * Applies all of a commit or, when a guard fails, none of it, and says which. Safe to repeat: a guarded record that
   * already has the commit's version shows that it was applied, and the answer is true with nothing changed.
   */
  commit(commit: Commit): Promise<boolean>;
  /** Answers several ranges in one round trip. */
  ranges(ranges: readonly Range[]): Promise<IndexEntry[][]>;
  count(selection: Selection): Promise<number>;
  /** The keys of the records that start so. It is slow, and only for records that an earlier release left in no index. */
  scan(prefix: string): Promise<string[]>;
  facts(): Promise<StoreFacts>;
  close(): Promise<void>;
}
