import { numberOf } from "../../core/model/attributes.ts";
import type { ServerContext } from "../context.ts";
import type { Draft } from "../state/draft.ts";
import { keys, timed } from "../state/keys.ts";
import { copyClients } from "./copy-clients.ts";
import { copyExpiring, readExpiring } from "./expiring.ts";
import { readClient } from "./read-clients.ts";
import { sound } from "./sensu-records.ts";
import type { Source } from "./source.ts";
import { type Note, Tally } from "./tally.ts";

/** A Sensu server stamps these every ten seconds, in ten-thousandths of a millisecond, and leaves them behind. */
const LOCKS = ["check_request_publisher", "client_monitor", "check_result_monitor"].map((task) => `lock:task:${task}`);

/** Copies Sensu's state into the store, a batch to a commit. One that is cut short can simply be run again. */
export async function importSensu(context: ServerContext, source: Source, dryRun: boolean): Promise<Tally> {
  const { state, clock } = context;
  const tally = new Tally();
  const apply = async (work: (draft: Draft, note: Note) => Promise<void>): Promise<void> => {
    const attempt = async (draft: Draft): Promise<Parameters<Note>[]> => {
      const notes: Parameters<Note>[] = [];
      await work(draft, (...note) => notes.push(note));
      return notes;
    };
    const notes = await (dryRun ? attempt(state.view()) : state.transact(attempt));
    for (const [kind, copied, name] of notes) tally.note(kind, copied ? "copied" : "kept", name);
  };

  // Silences go first: a running server must have them before the events, and they show who was never told.
  for await (const records of readExpiring(source, () => clock.now(), tally)) {
    await apply((draft, note) => copyExpiring(draft, records, note));
  }
  const stamps = sound(await source.ask<(string | null)[]>("mget", ...LOCKS)).map((lock) => numberOf(lock) ?? 0);
  const lastRan = Math.min(Math.round(Math.max(...stamps) / 10_000), clock.now());
  await apply((draft) => takeOverHearing(draft, lastRan));
  for await (const names of source.membersOf("clients")) {
    const found = await Promise.all(names.map((name) => readClient(source, name, tally)));
    const clients = found.filter((client) => client !== undefined);
    await apply((draft, note) => copyClients(context, draft, clients, lastRan || clock.now(), note));
  }
  return tally;
}

/** Records that the queues were heard up to Sensu's end. The time until a server starts then counts against nobody. */
async function takeOverHearing(draft: Draft, sensuLastRan: number): Promise<void> {
  const running = await draft.members({ index: timed.servers, min: draft.now, limit: 1 });
  if (running.length > 0) return;
  for (const key of ["keepalives", "results"].map(keys.hearing)) {
    const hearing = (await draft.fetch(key)) ?? { upTo: draft.now, gaps: [] };
    draft.put(key, { ...hearing, upTo: Math.max(hearing.upTo, sensuLastRan) });
  }
}
