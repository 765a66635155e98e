/** Time as the product sees it, in milliseconds. Tests pass a clock that they move by hand. */
export interface Clock {
  now(): number;
  /** Calls back once after the delay. Returns the function that cancels. */
  after(delayMs: number, callback: () => void): () => void;
}

// Node fires a timer at once when its delay does not fit 31 bits.
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(delayMs, callback) {
    let timer: NodeJS.Timeout;
    const wait = (left: number): void => {
      const step = Math.min(left, LONGEST_TIMER_MS);
      timer = setTimeout(() => (left > step ? wait(left - step) : callback()), step);
    };
    wait(Math.max(0, delayMs));
    return () => clearTimeout(timer);
  },
};

export function unixSeconds(ms: number): number {
  return Math.floor(ms / 1000);
}

/** Resolves after the delay, or as soon as the signal aborts. */
export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const finish = (): void => {
      cancel();
      signal?.removeEventListener("abort", finish);
      resolve();
    };
    const cancel = clock.after(delayMs, finish);
    signal?.addEventListener("abort", finish);
  });
}

/** The work's outcome, or a rejection saying that `what` took too long. The work itself is not stopped. */
export function withDeadline<T>(clock: Clock, limitMs: number, what: string, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(limitMs, () => reject(new Error(`${what} took longer than ${limitMs / 1000} s`)));
    work.then(resolve, reject).finally(cancel);
  });
}
