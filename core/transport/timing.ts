/** How long a publish may wait to be confirmed. */
export const PUBLISH_TIMEOUT_MS = 10_000;

/** The pause after so many failures in a row. It is jittered, so that a fleet does not come back all at once. */
export function retryDelay(failures: number, longestMs = 3000): number {
  return Math.min(100 * 2 ** failures, longestMs) * (0.5 + Math.random() / 2);
}
