import { setImmediate as nextTurn } from "node:timers/promises";
import { type Clock, sleep } from "../time/clock.ts";
import { batchLength } from "./batching.ts";
import { PUBLISH_TIMEOUT_MS, retryDelay } from "./timing.ts";
import type { Batch, Consumer, Incoming, QueueStats } from "./transport.ts";

interface Entry extends Incoming {
  /** Answers the publisher, and takes the message off the queue. */
  settle(error?: Error): void;
}

/** A work queue with no disk. Its messages stay their publisher's responsibility until they are acknowledged. */
export class InProcessQueue {
  /** In order of arrival, those in a consumer's hands included. */
  readonly #entries = new Set<Entry>();
  readonly #inHand = new Set<Entry>();
  /** Each consumer's stop switch. */
  readonly #consumers = new Set<AbortController>();
  readonly #idle: (() => void)[] = [];
  readonly #closed = new AbortController();
  readonly #name: string;
  readonly #clock: Clock;

  constructor(name: string, clock: Clock) {
    this.#name = name;
    this.#clock = clock;
  }

  get stats(): QueueStats {
    let messages = this.#entries.size;
    for (const entry of this.#inHand) if (this.#entries.has(entry)) messages--;
    return { messages, consumers: this.#consumers.size };
  }

  /** Resolves when a consumer has acknowledged the message. */
  add(body: Buffer, correlationId: string | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const settle = (error?: Error): void => {
        cancelTimeout();
        this.#entries.delete(entry);
        if (error) reject(error);
        else resolve();
      };
      const entry = { body, correlationId, redelivered: false, settle };
      const cancelTimeout = this.#clock.after(PUBLISH_TIMEOUT_MS, () =>
        settle(new Error(`The message for ${this.#name} was not processed within ${PUBLISH_TIMEOUT_MS / 1000} s`)),
      );
      this.#entries.add(entry);
      this.#wake();
    });
  }

  consume(maxBatch: number, work: (batch: Batch) => Promise<void>): Consumer {
    const stop = new AbortController();
    this.#consumers.add(stop);
    const served = this.#serve(maxBatch, work, stop.signal);
    return {
      cancel: () => {
        this.#consumers.delete(stop);
        stop.abort();
        this.#wake();
        return served;
      },
    };
  }

  close(reason: Error): void {
    this.#closed.abort(reason);
    for (const stop of this.#consumers) stop.abort();
    for (const entry of this.#entries) entry.settle(reason);
    this.#wake();
  }

  async #serve(maxBatch: number, work: (batch: Batch) => Promise<void>, stop: AbortSignal): Promise<void> {
    let failures = 0;
    for (await nextTurn(); !stop.aborted; await nextTurn()) {
      const entries = this.#nextBatch(maxBatch);
      if (entries.length === 0) await new Promise<void>((resolve) => this.#idle.push(resolve));
      else if (await this.#handOver(entries, work)) failures = 0;
      else await sleep(this.#clock, retryDelay(++failures), stop);
    }
  }

  #nextBatch(maxBatch: number): Entry[] {
    const waiting: Entry[] = [];
    for (const entry of this.#entries) if (!this.#inHand.has(entry) && waiting.push(entry) === maxBatch) break;
    return waiting.slice(0, batchLength(waiting, maxBatch));
  }

  /** Says whether the work succeeded. */
  async #handOver(entries: Entry[], work: (batch: Batch) => Promise<void>): Promise<boolean> {
    const messages = entries.map(({ body, redelivered, correlationId }) => ({ body, redelivered, correlationId }));
    for (const entry of entries) this.#inHand.add(entry);
    try {
      await work({ messages, lost: this.#closed.signal });
      for (const entry of entries) entry.settle();
      return true;
    } catch {
      for (const entry of entries) entry.redelivered = true;
      this.#wake();
      return false;
    } finally {
      for (const entry of entries) this.#inHand.delete(entry);
    }
  }

  #wake(): void {
    for (const resume of this.#idle.splice(0)) resume();
  }
}
