import type { MetricPoint } from "../model/event.ts";

export type Tag = MetricPoint["tags"][number];

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

/** A finite decimal number. NaN and the infinities are left out, since JSON cannot carry them. */
export function decimalOf(text: string | undefined): number | undefined {
  const number = text !== undefined && DECIMAL.test(text) ? Number(text) : Number.NaN;
  return Number.isFinite(number) ? number : undefined;
}

/** Unix seconds from a timestamp in seconds, milliseconds, microseconds or nanoseconds, told apart by size. */
export function secondsOf(text: string | undefined, fallback: number): number | undefined {
  if (text === undefined) return fallback;
  const timestamp = decimalOf(text);
  if (timestamp === undefined || timestamp < 0) return undefined;
  const unit = [1, 1e3, 1e6, 1e9].find((perSecond) => timestamp / perSecond < 1e11);
  return unit && timestamp / unit;
}

/** Tags from `name=value` texts, or undefined if one is malformed. */
export function tagsOf(pairs: readonly string[]): Tag[] | undefined {
  const tags: Tag[] = [];
  for (const pair of pairs) {
    const equals = pair.indexOf("=");
    if (equals < 1) return undefined;
    tags.push({ name: pair.slice(0, equals), value: pair.slice(equals + 1) });
  }
  return tags;
}

/** The point, as a list that is empty when a part of it could not be read. */
export function pointOf(
  name: string | undefined,
  value: number | undefined,
  timestamp: number | undefined,
  tags: Tag[] | undefined,
): MetricPoint[] {
  return name && value !== undefined && timestamp !== undefined && tags ? [{ name, value, timestamp, tags }] : [];
}

/** Makes the reader of a format that has one record a line and `#` comments. */
export function byLine(
  readLine: (line: string, nowSeconds: number) => MetricPoint[],
): (output: string, nowSeconds: number) => MetricPoint[] {
  return (output, nowSeconds) =>
    output.split("\n").flatMap((untrimmed) => {
      const line = untrimmed.trim();
      return line === "" || line.startsWith("#") ? [] : readLine(line, nowSeconds);
    });
}
