import { type CronFields, readCronFields } from "./cron-fields.ts";
import { DAY_MS, HOUR_MS, MINUTE_MS, nextShift, startOfDay, type Zone, zoneOf } from "./zone.ts";

export interface Cron {
  /** The first run that is later than `afterMs`. */
  next(afterMs: number): number;
}

/**
 * Reads a cron expression, or throws a UserError. When clocks go forward, a run in the skipped hour happens at the
 * change. When they go back, a schedule that runs at least hourly keeps its pace and any other runs once.
 */
export function parseCron(expression: string, timezone?: string): Cron {
  const fields = readCronFields(expression);
  const zone = zoneOf(timezone);
  return {
    next(afterMs) {
      let from = Math.floor(afterMs) + 1;
      for (;;) {
        const offset = zone.offsetAt(from - 1);
        const wall = firstMatch(fields, from + offset);
        const run = wall - offset;
        if (run - from > 3 * DAY_MS) {
          from = run - 2 * DAY_MS;
          continue;
        }
        const shift = nextShift(zone, from - 1, run);
        const shiftedWall = shift + zone.offsetAt(shift);
        // Due when the wall clock has reached the run or jumped over it, or was set back onto another.
        const due = shiftedWall >= wall || firstMatch(fields, shiftedWall) === shiftedWall;
        if (due && (keepsPace(fields, shiftedWall) || !isRepeat(zone, shift))) return shift;
        from = shift + 1;
      }
    },
  };
}

/** The first wall-clock time that matches, from `wallMs` on. */
function firstMatch({ minutes, hours, matchesDay }: CronFields, wallMs: number): number {
  for (let day = startOfDay(wallMs); ; day += DAY_MS) {
    if (!matchesDay(new Date(day))) continue;
    for (const hour of hours) {
      const start = day + hour * HOUR_MS;
      const minute = minutes.find((candidate) => start + candidate * MINUTE_MS >= wallMs);
      if (minute !== undefined) return start + minute * MINUTE_MS;
    }
  }
}

function keepsPace({ minutes, hours }: CronFields, wallMs: number): boolean {
  const hour = new Date(wallMs).getUTCHours();
  return minutes.length > 1 || hours.includes((hour + 1) % 24) || hours.includes((hour + 23) % 24);
}

/** Whether the wall clock has shown this time once already. */
function isRepeat(zone: Zone, ms: number): boolean {
  const earlierOffset = zone.offsetAt(ms - DAY_MS);
  const setBack = earlierOffset - zone.offsetAt(ms);
  return setBack > 0 && zone.offsetAt(ms - setBack) === earlierOffset;
}
