import { systemClock } from "../../time/clock.ts";

/** Resolves when any of the signals aborts or, if there is a limit, after that long. It leaves no listener behind. */
export function untilAborted(signals: readonly AbortSignal[], limitMs?: number): Promise<void> {
  return new Promise((resolve) => {
    if (signals.some((signal) => signal.aborted)) return resolve();
    const finish = (): void => {
      cancelTimer?.();
      for (const signal of signals) signal.removeEventListener("abort", finish);
      resolve();
    };
    const cancelTimer = limitMs === undefined ? undefined : systemClock.after(limitMs, finish);
    for (const signal of signals) signal.addEventListener("abort", finish);
  });
}
