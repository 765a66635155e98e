/** A clock that moves only when a test says so. */
export function manualClock(start = Date.UTC(2026, 0, 15, 12)) {
  let now = start;
  const timers = new Set<{ at: number; callback: () => void }>();
  const letPromisesRun = () => new Promise((resolve) => setImmediate(resolve));
  const earliest = () => [...timers].sort((a, b) => a.at - b.at)[0];

  return {
    now: () => now,
    after(delayMs: number, callback: () => void) {
      const timer = { at: now + Math.max(0, delayMs), callback };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
    /** Moves forward, firing each timer at its own time. */
    async advance(ms: number) {
      const end = now + ms;
      await letPromisesRun();
      for (let timer = earliest(); timer && timer.at <= end; timer = earliest()) {
        timers.delete(timer);
        now = Math.max(now, timer.at);
        timer.callback();
        await letPromisesRun();
      }
      now = end;
    },
    /** Sets the wall clock, as NTP or an operator would. Timers keep their remaining delay. */
    step(ms: number) {
      now += ms;
      for (const timer of timers) timer.at += ms;
    },
  };
}
