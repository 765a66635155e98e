import { PUBLISH_TIMEOUT_MS } from "../timing.ts";

const LONGEST_MS = 8 * PUBLISH_TIMEOUT_MS;

/**
 * How long a message may wait for its confirm. One that times out is sent again on a new channel. If a whole fleet did
 * that every few seconds, a broker that had fallen behind would never catch up.
 */
export class ConfirmTimeouts {
  readonly #grows: boolean;
  /** By exchange, for those that have been slow. */
  readonly #limits = new Map<string, number>();

  /** A server's does not grow: it is one of few, and must soon know that it is not heard. */
  constructor(grows: boolean) {
    this.#grows = grows;
  }

  limitFor(exchange: string): number {
    return this.#limits.get(exchange) ?? PUBLISH_TIMEOUT_MS;
  }

  timedOut(exchange: string, limitMs: number): void {
    if (this.#grows) this.#limits.set(exchange, Math.min(2 * limitMs, LONGEST_MS));
  }

  confirmed(exchange: string, afterMs: number): void {
    if (afterMs < PUBLISH_TIMEOUT_MS / 2) this.#limits.delete(exchange);
  }
}
