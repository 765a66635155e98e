import type { Clock } from "../../core/time/clock.ts";

const DEFAULT_TIMEOUT_SECONDS = 10;

/** A network handler's `timeout`, or the default. */
export function timeoutMsOf(timeoutSeconds: number | undefined): number {
  return (timeoutSeconds || DEFAULT_TIMEOUT_SECONDS) * 1000;
}

/** Runs network work with a signal that aborts at the timeout, and then rejects with an error that says so. */
export async function withTimeout<T>(
  clock: Clock,
  timeoutSeconds: number | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const limitMs = timeoutMsOf(timeoutSeconds);
  const controller = new AbortController();
  const cancel = clock.after(limitMs, () => controller.abort(new Error(`no answer within ${limitMs / 1000} s`)));
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.reason ?? error;
  } finally {
    cancel();
  }
}
