import { createRequire } from "node:module";
import { UserError } from "../errors.ts";
import { memoize } from "../match/memoize.ts";
import { OFFSETS_BY_ABBREVIATION, REGIONS_BY_ABBREVIATION } from "./zone-abbreviations.ts";

export const MINUTE_MS = 60_000;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

export interface Zone {
  /** What to add to an instant to get the wall-clock time. */
  offsetAt(ms: number): number;
}

export const hostZone: Zone = { offsetAt: (ms) => -new Date(ms).getTimezoneOffset() * MINUTE_MS };

/** The zone that a `timezone` setting names, or the host's when there is none. */
export function zoneOf(setting: unknown): Zone {
  if (setting === undefined || setting === null) return hostZone;
  if (typeof setting !== "string") throw new UserError('timezone must be a name such as "Europe/London"');
  // As a setting, CET and its like are IANA zones with daylight saving; after a time they are fixed offsets.
  return /^(CET|EET|MET|WET)$/i.test(setting) ? regionNamed(setting) : zoneNamed(setting);
}

/** The zone for an offset (`+0100`), an abbreviation (`PST`, `PT`) or an IANA name. */
export function zoneNamed(name: string): Zone {
  const abbreviation = name.toUpperCase();
  const offset = OFFSETS_BY_ABBREVIATION.get(abbreviation) ?? abbreviation;
  const [, sign, hours, minutes = "0"] = /^(?:UTC|GMT)? ?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?$/.exec(offset) ?? [];
  if (!sign) return regionNamed(REGIONS_BY_ABBREVIATION.get(abbreviation) ?? name);
  const fixed = (sign === "-" ? -1 : 1) * (Number(hours) * HOUR_MS + Number(minutes) * MINUTE_MS);
  return { offsetAt: () => fixed };
}

/** The first instant in `(fromMs, toMs]` with another offset, else `toMs`. The span must be too short for two shifts. */
export function nextShift(zone: Zone, fromMs: number, toMs: number): number {
  const offset = zone.offsetAt(fromMs);
  if (zone.offsetAt(toMs) === offset) return toMs;
  let [before, after] = [fromMs, toMs];
  while (after - before > 1) {
    const middle = Math.floor((before + after) / 2);
    if (zone.offsetAt(middle) === offset) before = middle;
    else after = middle;
  }
  return after;
}

export function startOfDay(wallMs: number): number {
  return Math.floor(wallMs / DAY_MS) * DAY_MS;
}

/** Sunday is 0. */
export function weekdayOf(wallMs: number): number {
  return new Date(wallMs).getUTCDay();
}

const REMEMBERED_DAYS = 64;

const regionNamed = memoize((name): Zone => {
  // Loaded on first use: with its zone data it takes 10 MB, which most clients never need.
  const { IANAZone }: typeof import("luxon") = createRequire(import.meta.url)("luxon");
  if (!IANAZone.isValidZone(name)) throw new UserError(`unknown time zone ${JSON.stringify(name)}`);
  const region = new IANAZone(name);
  return rememberedByDay({ offsetAt: (ms) => Math.round(region.offset(ms) * MINUTE_MS) });
});

/** Asking the zone data costs microseconds, too much to pay for each result. */
function rememberedByDay(zone: Zone): Zone {
  const days = new Map<number, { before: number; shift: number; after: number }>();
  return {
    offsetAt(ms) {
      const start = startOfDay(ms);
      let day = days.get(start);
      if (!day) {
        if (days.size >= REMEMBERED_DAYS) days.clear();
        const shift = nextShift(zone, start, start + DAY_MS);
        day = { before: zone.offsetAt(start), shift, after: zone.offsetAt(shift) };
        days.set(start, day);
      }
      return ms < day.shift ? day.before : day.after;
    },
  };
}
