import { InvalidArgumentError } from "commander";
import { DateTime } from "luxon";
import { unixSeconds } from "../core/time/clock.ts";
import { secondsIn } from "./arguments.ts";

/** Unix seconds. A duration counts back from now. */
export function parsePastMoment(text: string): number {
  return momentOf(text, -1);
}

/** Unix seconds. A duration counts on from now. */
export function parseFutureMoment(text: string): number {
  return momentOf(text, 1);
}

function momentOf(text: string, direction: 1 | -1): number {
  if (/^\d{9,10}$/.test(text)) return Number(text);
  // A shorter number could be a year, an hour or a count of seconds.
  if (!/^\d+$/.test(text)) {
    const offset = text === "now" ? 0 : secondsIn(text);
    if (offset !== undefined) return unixSeconds(Date.now()) + direction * offset;
    const moment = [DateTime.fromISO(text), DateTime.fromSQL(text)].find(({ isValid }) => isValid);
    if (moment) return unixSeconds(moment.toMillis());
  }
  throw new InvalidArgumentError(
    'Give a time such as 2026-01-15T22:10Z, "2026-01-15 22:10 Europe/London" or 22:10, Unix seconds, or a duration such as 2h.',
  );
}
