import type { Clock } from "../../../core/time/clock.ts";
import { RecentMap } from "../../../handlers/shared/recent.ts";
import { ApiError } from "../errors.ts";

const WINDOW_MS = 60_000;
const FAILURES_PER_USER = 10;
const FAILURES_PER_ADDRESS = 50;
const MAX_TALLIES = 20_000;

interface Tally {
  since: number;
  failures: number;
}

/** Limits the wrong guesses from each address. Nothing that one address does counts against another. */
export class Throttle {
  readonly #clock: Clock;
  readonly #tallies = new RecentMap<Tally>(MAX_TALLIES);

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /**
   * Counts an attempt as failed from the start, so that guesses made all at once are limited too.
   * Returns the function to call if it succeeds, and throws a 429 if there have been too many.
   */
  charge(address: string, user: string): () => void {
    const tallies = [this.#open(address, FAILURES_PER_ADDRESS), this.#open(`${address} ${user}`, FAILURES_PER_USER)];
    for (const tally of tallies) tally.failures++;
    return () => {
      for (const tally of tallies) tally.failures--;
    };
  }

  #open(key: string, allowed: number): Tally {
    const now = this.#clock.now();
    const known = this.#tallies.get(key);
    const tally = known && known.since <= now && now < known.since + WINDOW_MS ? known : { since: now, failures: 0 };
    this.#tallies.set(key, tally);
    if (tally.failures < allowed) return tally;
    const seconds = Math.ceil((tally.since + WINDOW_MS - now) / 1000);
    throw new ApiError(429, `too many failed sign-ins from this address; try again in ${seconds} s`, {
      headers: { "Retry-After": String(seconds) },
      rejected: "throttled",
    });
  }
}
