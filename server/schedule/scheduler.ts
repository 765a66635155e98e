import { numberOf, valueAt } from "../../core/model/attributes.ts";
import { type Check, isRunnable } from "../../core/model/check.ts";
import { mayBeBatched, scheduleOf } from "../../core/time/schedule.ts";
import { windowsOf } from "../../core/time/windows.ts";
import { CATCH_UP_MS, claimRuns } from "../actions/runs.ts";
import type { ServerContext } from "../context.ts";
import type { Definitions } from "../rules/definitions.ts";
import { keys } from "../state/keys.ts";
import { requestCheck } from "./requests.ts";
import { splaysInRounds } from "./rounds.ts";

const DEFAULT_SPLAY_COVERAGE = 90;

interface Timetable {
  check: Check;
  next(afterMs: number): number;
  /** The last run that is dealt with, and the one after it. */
  last: number;
  due: number;
}

/** Publishes check requests. Runs fall on instants that every server agrees on, and each is claimed in the store. */
export class Scheduler {
  readonly #context: ServerContext;
  readonly #publishing = new Set<Promise<void>>();
  #timetables = new Map<string, Timetable>();
  #definitions: Definitions | undefined;
  #tickedAt = 0;

  constructor(context: ServerContext) {
    this.#context = context;
  }

  /** To be called several times a second while this server leads. */
  async tick(stopped: AbortSignal): Promise<void> {
    const now = this.#context.clock.now();
    if (now < this.#tickedAt) this.rest();
    this.#tickedAt = now;
    if (this.#definitions !== this.#context.definitions) await this.#plan(now);
    if (!this.#context.transport.connected) return;

    const runs = [...this.#timetables.values()]
      .filter(({ due }) => due <= now)
      .map((table) => ({ table, check: table.check.name, at: latestRun(table, now) }));
    if (runs.length === 0) return;
    const claimed = await claimRuns(this.#context, runs, now);
    for (const { table, at } of runs) Object.assign(table, { last: at, due: table.next(at) });
    for (const { table, at } of claimed) this.#publish(table, at, stopped);
  }

  /** To be called while another server leads. */
  rest(): void {
    this.#definitions = undefined;
    this.#timetables = new Map();
  }

  async drain(): Promise<void> {
    await Promise.all(this.#publishing);
  }

  async #plan(now: number): Promise<void> {
    const { definitions, state } = this.#context;
    const checks = [...definitions.settings.checks.values()].filter(
      (check) => isRunnable(check) && !check.standalone && check.publish !== false,
    );
    const stored = await state.read(checks.map(({ name }) => keys.run(name)));
    const timetables = new Map<string, Timetable>();
    const splays = splaysInRounds(definitions.settings.tocsin.batch_requests ? checks : []);
    for (const [index, check] of checks.entries()) {
      const schedule = scheduleOf(check, splays.get(check) ?? check.name);
      if (!schedule) continue;
      const last = Math.min(this.#timetables.get(check.name)?.last ?? stored[index] ?? now, now);
      const next = (afterMs: number): number => schedule.next(afterMs);
      timetables.set(check.name, { check, next, last, due: next(Math.max(last, now - CATCH_UP_MS)) });
    }
    this.#timetables = timetables;
    this.#definitions = definitions;
  }

  #publish({ check, due }: Timetable, at: number, hurry: AbortSignal): void {
    const log = this.#context.log.schedule;
    const subdue = windowsOf(check.subdue);
    if (subdue?.holds === "publisher" && subdue.contains(at)) {
      log.debug("check request subdued", { check: check.name });
      return;
    }
    const coverage = numberOf(valueAt(check, ["proxy_requests", "splay_coverage"])) ?? DEFAULT_SPLAY_COVERAGE;
    const splay = valueAt(check, ["proxy_requests", "splay"])
      ? { overMs: ((due - at) * coverage) / 100, hurry }
      : undefined;
    const publishing = requestCheck(this.#context, check, { splay, batched: mayBeBatched(check) })
      .catch((error) => log.repeating("error", "cannot publish a check request", { check: check.name, error }))
      .finally(() => this.#publishing.delete(publishing));
    this.#publishing.add(publishing);
  }
}

/** Of several runs that were missed, only the latest is made. */
function latestRun({ due, next }: Timetable, now: number): number {
  let latest = due;
  for (let run = next(Math.max(due, now - CATCH_UP_MS)); run <= now; run = next(run)) latest = run;
  return latest;
}
