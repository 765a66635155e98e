// Stashes, silences and invalidations: each is one key in Sensu, which Redis may expire.
import { createHash } from "node:crypto";
import { endOfTombstone } from "../actions/deregister.ts";
import type { Draft } from "../state/draft.ts";
import { type Key, keys, timed } from "../state/keys.ts";
import type { Silence, Stash } from "../state/records.ts";
import { putSilence } from "../state/silences.ts";
import { putStash } from "../state/stashes.ts";
import { marks } from "./marks.ts";
import { INVALIDATED, nameFrom, objectFrom, silenceFrom, sound } from "./sensu-records.ts";
import type { Source } from "./source.ts";
import type { Kind, Note, Tally } from "./tally.ts";

const PRINTABLE = /^[^\p{Control}]+$/u;

export interface Expiring {
  kind: Kind;
  name: string;
  /** Where Tocsin keeps it, and then anything else whose presence stands in its way. */
  keys: [Key<object>, ...Key<object>[]];
  /** Without its expiry. */
  value: object;
  put(draft: Draft): void;
}

interface Layout {
  kind: Kind;
  /** Batches of Sensu's keys. */
  list(source: Source): AsyncGenerator<string[]>;
  nameOf(key: string): string;
  read(name: string, text: string | Error, expiresAt: number | undefined): Omit<Expiring, "kind" | "name"> | undefined;
}

const LAYOUTS: Layout[] = [
  {
    kind: "silences",
    list: (source) => source.membersOf("silenced"),
    nameOf: (key) => key.slice("silence:".length),
    read(id, text, expiresAt) {
      const value: Silence = silenceFrom(id, objectFrom(text));
      return { keys: [keys.silence(id)], value, put: (draft) => putSilence(draft, { ...value, expiresAt }) };
    },
  },
  {
    kind: "stashes",
    async *list(source) {
      for await (const paths of source.membersOf("stashes")) yield paths.map((path) => `stash:${path}`);
    },
    nameOf: (key) => key.slice("stash:".length),
    read(path, text, expiresAt) {
      const value: Stash = { path, content: objectFrom(text) };
      return { keys: [keys.stash(path)], value, put: (draft) => putStash(draft, { ...value, expiresAt }) };
    },
  },
  {
    kind: "invalidations",
    list: (source) => source.keysLike("client:*:signature"),
    nameOf: (key) => key.slice("client:".length, -":signature".length),
    read(name, text, expiresAt) {
      if (sound(text) !== INVALIDATED) return undefined;
      const put = (draft: Draft): void => {
        const tombstone = { deletedAt: draft.now, clientTime: 0, invalidUntil: expiresAt ?? null };
        draft.put(keys.tombstone(name), tombstone);
        draft.schedule(timed.tombstones, name, endOfTombstone(tombstone));
      };
      return { keys: [keys.tombstone(nameFrom(name)), keys.client(name)], value: {}, put };
    },
  },
];

export async function* readExpiring(source: Source, now: () => number, tally: Tally): AsyncGenerator<Expiring[]> {
  for (const { kind, list, nameOf, read } of LAYOUTS) {
    const readOne = async (key: string): Promise<Expiring[]> => {
      const [text, left] = await Promise.all([source.ask<string | null>("get", key), source.ask<number>("pttl", key)]);
      // Sensu leaves an expired record in its set until someone asks for it.
      if (text === null || left === -2) return [];
      const name = nameOf(key);
      const found = tally.salvage(kind, name, () => {
        if (!PRINTABLE.test(name)) throw new Error("its name is not printable");
        return read(name, text, left === -1 ? undefined : now() + sound(left));
      });
      return found ? [{ kind, name, ...found }] : [];
    };
    for await (const batch of list(source)) yield (await Promise.all(batch.map(readOne))).flat();
  }
}

/** Drafts each record that is new or changed in Sensu since the last import, unless Tocsin has one of its own. */
export async function copyExpiring(draft: Draft, records: readonly Expiring[], note: Note): Promise<void> {
  await draft.load(records.flatMap((record) => [marks.expiring(record.keys[0]), ...record.keys]));
  for (const record of records) {
    const mark = marks.expiring(record.keys[0]);
    const seen = draft.get(mark);
    const digest = digestOf(record.value);
    const hasOwn = record.keys.map((key) => draft.get(key)).some((own) => own && digestOf(own) !== seen);
    const copied = digest !== seen && !hasOwn;
    if (copied) record.put(draft);
    if (digest !== seen) draft.put(mark, digest);
    note(record.kind, copied, record.name);
  }
}

function digestOf(record: object): string {
  const text = JSON.stringify({ ...record, expiresAt: undefined });
  return createHash("sha256").update(text).digest("base64url").slice(0, 16);
}
