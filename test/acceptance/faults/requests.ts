import { scheduleOf } from "../../../core/time/schedule.ts";

/** To be defined as the check `tick`. */
export const TICK = { command: "true", interval: 2, subscribers: ["ticks"] };

const FIRST_RUN_S = Math.floor(scheduleOf(TICK, "tick").next(0) / 1000);

/** Listens to the requests for `TICK`, as a subscriber. */
export function watchRequests(transport) {
  const periods: number[] = [];
  transport.subscribe("watcher", TICK.subscribers, ({ body }) => {
    periods.push(Math.floor((JSON.parse(body).issued - FIRST_RUN_S) / TICK.interval));
  });
  return {
    count: () => periods.length,
    /** How many have no run of their own. One may be stamped a moment late, in the period after its run. */
    surplus() {
      const taken = new Set<number>();
      for (const [index, period] of periods.entries()) {
        const wasLate = !taken.has(period - 1) && periods[index + 1] === period;
        taken.add(wasLate ? period - 1 : period);
      }
      return periods.length - taken.size;
    },
  };
}
