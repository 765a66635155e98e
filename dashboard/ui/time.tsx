import type { VNode } from "preact";
import { serverNow } from "../data/live.ts";
import { SharedValue, useShared } from "../data/shared-value.ts";
import { duration } from "../text/format.ts";

const ticks = new SharedValue(0);
setInterval(() => document.hidden || ticks.set(ticks.get() + 1), 1000);

const TIME = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" } as const;
const timeOnly = new Intl.DateTimeFormat(undefined, TIME);
const dayAndTime = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", ...TIME });
const inFull = new Intl.DateTimeFormat(undefined, { dateStyle: "full", timeStyle: "long" });

interface Props {
  /** Unix seconds. It may have come off the wire, so it may be anything. */
  at: unknown;
}

function Time({ at, words }: Props & { words: (seconds: number, date: Date) => string }): VNode {
  const date = new Date(typeof at === "number" ? at * 1000 : Number.NaN);
  if (Number.isNaN(date.getTime())) return <span class="quiet">–</span>;
  return (
    <time dateTime={date.toISOString()} title={inFull.format(date)}>
      {words(date.getTime() / 1000, date)}
    </time>
  );
}

/** How long it has been: `12m`. */
export function Age({ at }: Props): VNode {
  useShared(ticks);
  return <Time at={at} words={(seconds) => duration(serverNow() - seconds)} />;
}

/** `12m ago`, or `in 3h`. */
export function Relative({ at }: Props): VNode {
  useShared(ticks);
  const words = (seconds: number): string => {
    const past = serverNow() - seconds;
    if (Math.abs(past) < 2) return "just now";
    return past > 0 ? `${duration(past)} ago` : `in ${duration(-past)}`;
  };
  return <Time at={at} words={words} />;
}

/** The local time, with the date unless that is today. */
export function Moment({ at }: Props): VNode {
  const isToday = (date: Date): boolean => date.toDateString() === new Date().toDateString();
  return <Time at={at} words={(_, date) => (isToday(date) ? timeOnly : dayAndTime).format(date)} />;
}

/** The end of a silence or stash, from the API's seconds left. */
export function Expiry({ seconds }: { seconds: number }): VNode {
  return seconds < 0 ? <span class="quiet">never</span> : <span class="unbroken">in {duration(seconds)}</span>;
}
