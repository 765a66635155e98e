import { UserError } from "../errors.ts";
import { memoize } from "../match/memoize.ts";
import { isAttributes } from "../model/attributes.ts";
import type { WallTime } from "./wall-time.ts";
import { readWindowSpec, type Window } from "./window-spec.ts";
import { DAY_MS, nextShift, startOfDay, weekdayOf } from "./zone.ts";

export interface Windows {
  contains(nowMs: number): boolean;
  /** When `contains` next changes its answer, or undefined if it never does. */
  nextChange(nowMs: number): number | undefined;
  /** What a check's `subdue` of this form stops. */
  holds: "publisher" | "handler";
}

// Windows repeat weekly, and daylight saving can swallow one week's.
const SEARCH_SPAN_MS = 15 * DAY_MS;

/** Reads a `subdue` or `when`. Throws a UserError that says what is wrong with it. */
export function parseWindows(spec: unknown): Windows {
  const { windows, exceptions, holds } = readWindowSpec(spec);
  const edges = [...windows, ...exceptions].flatMap(({ begin, end }) => [begin, end]);
  const dates = edges.flatMap(({ dateMs }) => dateMs ?? []).sort((a, b) => a - b);
  const contains = (nowMs: number): boolean =>
    windows.some((window) => covers(window, nowMs)) && !exceptions.some((window) => covers(window, nowMs));

  function nextChange(nowMs: number): number | undefined {
    const inside = contains(nowMs);
    let at = Math.floor(nowMs);
    // Between the dates that are named, nothing happens that the first weeks did not show.
    for (const start of [at, ...dates.map((date) => date - 2 * DAY_MS)]) {
      at = Math.max(at, start);
      while (at < start + SEARCH_SPAN_MS) {
        const from = at;
        at = edges.reduce((soonest, edge) => Math.min(soonest, nextCrossing(edge, from)), from + DAY_MS);
        if (contains(at) !== inside) return at;
      }
    }
    return undefined;
  }

  return { contains, nextChange, holds };
}

const windowsByText = memoize((json): Windows | undefined => {
  try {
    return parseWindows(JSON.parse(json));
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
});
const windowsByObject = new WeakMap<object, Windows>();

/** `parseWindows` for the hot path: cached, and undefined when the spec is absent or invalid. */
export function windowsOf(spec: unknown): Windows | undefined {
  if (!isAttributes(spec)) return undefined;
  const known = windowsByObject.get(spec);
  if (known) return known;
  const windows = windowsByText(JSON.stringify(spec));
  if (windows) windowsByObject.set(spec, windows);
  return windows;
}

function covers({ begin, end, weekday }: Window, nowMs: number): boolean {
  const wall = nowMs + begin.zone.offsetAt(nowMs);
  if (weekday !== undefined && weekday !== weekdayOf(wall)) return false;
  const wallAtEnd = nowMs + end.zone.offsetAt(nowMs);
  if (begin.dateMs !== undefined || end.dateMs !== undefined) {
    return wall >= onItsDay(begin, wall) && wallAtEnd < onItsDay(end, wallAtEnd);
  }
  const length = end.sinceMidnightMs - begin.sinceMidnightMs + wall - wallAtEnd;
  return length >= DAY_MS || withinDay(wall - begin.sinceMidnightMs) < withinDay(length);
}

function onItsDay(time: WallTime, wallMs: number): number {
  return (time.dateMs ?? startOfDay(wallMs)) + time.sinceMidnightMs;
}

function withinDay(ms: number): number {
  return ms - startOfDay(ms);
}

/** When the edge's wall clock next reaches the edge or midnight, or jumps. */
function nextCrossing({ zone, sinceMidnightMs }: WallTime, fromMs: number): number {
  const now = withinDay(fromMs + zone.offsetAt(fromMs));
  return nextShift(zone, fromMs, fromMs - now + (sinceMidnightMs > now ? sinceMidnightMs : DAY_MS));
}
