import { asNumber, asString, EvaluationError, float, Time, type Value } from "../values.ts";
import { between, fixed, type Methods } from "./method.ts";

const DAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];
const MONTHS = "January February March April May June July August September October November December".split(" ");
const SHORTHANDS: Record<string, string> = { F: "%Y-%m-%d", T: "%H:%M:%S", R: "%H:%M" };

/** Each directive's value and, for a number, the width that it is padded to. */
const DIRECTIVES: Record<string, (wall: Date) => [number | string | undefined, number?]> = {
  Y: (wall) => [wall.getUTCFullYear()],
  y: (wall) => [wall.getUTCFullYear() % 100, 2],
  m: (wall) => [wall.getUTCMonth() + 1, 2],
  d: (wall) => [wall.getUTCDate(), 2],
  j: (wall) => [dayOfYear(wall), 3],
  H: (wall) => [wall.getUTCHours(), 2],
  I: (wall) => [wall.getUTCHours() % 12 || 12, 2],
  M: (wall) => [wall.getUTCMinutes(), 2],
  S: (wall) => [wall.getUTCSeconds(), 2],
  p: (wall) => [wall.getUTCHours() < 12 ? "AM" : "PM"],
  u: (wall) => [wall.getUTCDay() || 7],
  w: (wall) => [wall.getUTCDay()],
  A: (wall) => [DAYS[wall.getUTCDay()]],
  a: (wall) => [DAYS[wall.getUTCDay()]?.slice(0, 3)],
  B: (wall) => [MONTHS[wall.getUTCMonth()]],
  b: (wall) => [MONTHS[wall.getUTCMonth()]?.slice(0, 3)],
  "%": () => ["%"],
};

function dayOfYear(wall: Date): number {
  return Math.floor((wall.getTime() - Date.UTC(wall.getUTCFullYear(), 0, 0)) / 86_400_000);
}

function strftime(wall: Date, format: string): string {
  return format.replace(/%(-?)(.)/g, (whole, unpadded, letter) => {
    const shorthand = SHORTHANDS[letter];
    if (shorthand) return strftime(wall, shorthand);
    const [value, width = 0] = DIRECTIVES[letter]?.(wall) ?? [];
    if (value === undefined) throw new EvaluationError(`${whole} is not supported`);
    return String(value).padStart(unpadded ? 0 : width, "0");
  });
}

function offsetSeconds(offset: Value): number {
  const [, sign, hours, minutes] = (typeof offset === "string" && /^([+-])(\d\d):?(\d\d)$/.exec(offset)) || [];
  return sign ? Number(`${sign}1`) * (Number(hours) * 3600 + Number(minutes) * 60) : asNumber(offset);
}

function shifted({ seconds, offset }: Time, by: number): Time {
  return new Time(seconds + by, offset === new Time(seconds).offset ? undefined : offset);
}

export const TIME_METHODS: Methods<Time> = {
  year: fixed(({ wall }) => wall.getUTCFullYear()),
  "month mon": fixed(({ wall }) => wall.getUTCMonth() + 1),
  "day mday": fixed(({ wall }) => wall.getUTCDate()),
  wday: fixed(({ wall }) => wall.getUTCDay()),
  yday: fixed(({ wall }) => dayOfYear(wall)),
  hour: fixed(({ wall }) => wall.getUTCHours()),
  min: fixed(({ wall }) => wall.getUTCMinutes()),
  sec: fixed(({ wall }) => wall.getUTCSeconds()),
  ...Object.fromEntries(
    DAYS.map((day, index) => [`${day.toLowerCase()}?`, fixed<Time>(({ wall }) => wall.getUTCDay() === index)]),
  ),
  strftime: fixed(({ wall }, format) => strftime(wall, asString(format))),
  "utc getutc gmtime": fixed(({ seconds }) => new Time(seconds, 0)),
  "localtime getlocal": between(
    0,
    1,
    ({ seconds }, args) => new Time(seconds, args.length > 0 ? offsetSeconds(args[0]) : undefined),
  ),
  utc_offset: fixed(({ offset }) => offset),
  to_i: fixed(({ seconds }) => Math.floor(seconds)),
  to_f: fixed(({ seconds }) => float(seconds)),
  "+": fixed((time, seconds) => shifted(time, asNumber(seconds))),
  "-": fixed((time, other) =>
    other instanceof Time ? float(time.seconds - other.seconds) : shifted(time, -asNumber(other)),
  ),
};
