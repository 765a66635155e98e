import type { Clock } from "../time/clock.ts";
import type { Entry } from "./record.ts";

const WINDOW_MS = 60_000;
const MOST_TRACKED = 1000;

interface Run {
  latest: Entry;
  held: number;
  cancel(): void;
}

/** Lets the first of a recurring failure through, then one line a minute that says how many it stands for. */
export class Repeats {
  readonly #runs = new Map<string, Run>();
  readonly #clock: Clock;
  readonly #write: (entry: Entry) => void;
  #closed = false;

  constructor(clock: Clock, write: (entry: Entry) => void) {
    this.#clock = clock;
    this.#write = write;
  }

  add(entry: Entry): void {
    const key = `${entry.logger}\n${entry.message}\n${entry.fields?.handler ?? entry.context.handler ?? ""}`;
    const run = this.#runs.get(key);
    if (run) {
      run.latest = entry;
      run.held++;
      return;
    }
    if (!this.#closed) this.#track(key, entry);
    this.#write(entry);
  }

  /** Writes what is held and stops the timers. Later entries pass straight through. */
  close(): void {
    this.#closed = true;
    for (const [key, run] of this.#runs) this.#end(key, run);
  }

  #track(key: string, latest: Entry): void {
    const [oldest] = this.#runs;
    if (oldest && this.#runs.size >= MOST_TRACKED) this.#end(...oldest);
    const run: Run = {
      latest,
      held: 0,
      cancel: this.#clock.after(WINDOW_MS, () => {
        this.#end(key, run);
        if (run.held > 0) this.#track(key, run.latest);
      }),
    };
    this.#runs.set(key, run);
  }

  #end(key: string, { latest, held, cancel }: Run): void {
    cancel();
    this.#runs.delete(key);
    if (held > 0) this.#write({ ...latest, fields: { ...latest.fields, repeated: held } });
  }
}
