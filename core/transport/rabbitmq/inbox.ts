import { batchLength } from "../batching.ts";
import type { Incoming } from "../transport.ts";

/** How long `batched` messages wait for others. Every batch costs the same round trips, and an acknowledgement. */
const GATHER_MS = 250;

/** What has been delivered and not yet handed over. */
export class Inbox {
  /** How many have been handed over in all. */
  taken = 0;
  readonly #maxBatch: number;
  readonly #messages: Incoming[] = [];
  /** Set while all that waits is `batched`, and may wait longer. */
  #gathering: NodeJS.Timeout | undefined;
  #resume: (() => void) | undefined;
  #awaited = 1;

  constructor(maxBatch: number) {
    this.#maxBatch = maxBatch;
  }

  add(message: Incoming): void {
    const count = this.#messages.push(message);
    if (message.batched && count === 1) this.#gathering = setTimeout(() => this.#release(), GATHER_MS).unref();
    else if (!message.batched || count >= this.#maxBatch || !this.#gathering) this.#release();
  }

  take(): Incoming[] {
    const length = this.#gathering ? 0 : batchLength(this.#messages, this.#maxBatch);
    this.taken += length;
    return this.#messages.splice(0, length);
  }

  /** Resolves when there is something to take. */
  arrival(count = 1): Promise<void> {
    this.#awaited = count;
    return new Promise((resolve) => {
      this.#resume = resolve;
    });
  }

  /** Resolves when a full batch is waiting, or the time is up. */
  async filling(limitMs: number): Promise<void> {
    if (limitMs < 1 || this.#messages.length >= this.#maxBatch) return;
    const timer = setTimeout(() => this.wake(), limitMs);
    await this.arrival(this.#maxBatch);
    clearTimeout(timer);
  }

  wake(): void {
    this.#resume?.();
    this.#resume = undefined;
  }

  #release(): void {
    clearTimeout(this.#gathering);
    this.#gathering = undefined;
    if (this.#messages.length >= this.#awaited) this.wake();
  }
}
