import type { Clock } from "../../core/time/clock.ts";

const WINDOW_MS = 60_000;
const FIRST_BACKOFF_MS = 2000;

/** Keeps one routing key within its events a minute. It never sleeps: it says how long to wait. */
export interface Pacer {
  /** Counts an event and returns 0, or returns the wait until there is room for one. */
  take(limit: number): number;
  /** Uncounts an event that PagerDuty did not take. */
  giveBack(): void;
  /** The pause after a 429, which doubles while they keep coming. */
  backOff(): number;
  accepted(): void;
}

export function createPacer(clock: Clock): Pacer {
  const taken: number[] = [];
  let backoffMs = 0;
  let backedOffAt = 0;
  return {
    take(limit) {
      const now = clock.now();
      // After the clock steps back, times in the future would hold the key for as long as the step.
      while ((taken.at(-1) ?? now) > now) taken.pop();
      while ((taken[0] ?? now) <= now - WINDOW_MS) taken.shift();
      const limiting = taken.at(-limit);
      if (limiting !== undefined) return limiting + WINDOW_MS - now;
      taken.push(now);
      return 0;
    },
    giveBack: () => void taken.pop(),
    backOff() {
      // Requests that were under way together are refused together, and count as one refusal.
      if (Math.abs(clock.now() - backedOffAt) >= backoffMs) {
        backoffMs = Math.min(Math.max(backoffMs * 2, FIRST_BACKOFF_MS), WINDOW_MS);
        backedOffAt = clock.now();
      }
      return backoffMs;
    },
    accepted() {
      backoffMs = 0;
    },
  };
}
