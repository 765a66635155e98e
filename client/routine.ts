import type { Settings } from "../core/config/settings.ts";
import { aggregatesOf, type CheckResult } from "../core/model/check.ts";
import { LONGEST_RESULT_WAIT_S } from "../core/time/schedule.ts";

const REMEMBERED_CHECKS = 10_000;

/** With any of these, a server may act on a healthy result or on its time of arrival. */
const WATCHED_KEYS = [
  "ttl",
  "source",
  "job",
  "high_flap_threshold",
  "output_metric_thresholds",
  "output_metric_handlers",
  "force_resolve",
];

/** Tells which results are routine: they change nothing on a server, and so can wait to go with the next keepalive. */
export class Routine {
  /** The checks whose last result left a server with nothing to wait for. */
  readonly #settled = new Set<string>();

  /** To be asked of every result, in order. `batched` says that it is of a scheduled run that may be batched. */
  canWait(key: string, result: CheckResult, batched: boolean, { tocsin }: Settings): boolean {
    const wasSettled = this.#settled.delete(key);
    if (!batched || !isUnwatched(result)) return false;
    if (this.#settled.size >= REMEMBERED_CHECKS) this.forget();
    this.#settled.add(key);
    return wasSettled && tocsin.batch_results && tocsin.keepalive_interval <= LONGEST_RESULT_WAIT_S;
  }

  /** Each check's next result counts as its first. */
  forget(): void {
    this.#settled.clear();
  }
}

function isUnwatched(result: CheckResult): boolean {
  if (result.status !== 0 || result.type === "metric" || aggregatesOf(result).length > 0) return false;
  return WATCHED_KEYS.every((key) => result[key] === undefined);
}
