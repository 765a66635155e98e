import type { MetricPoint } from "../model/event.ts";
import { decimalOf, pointOf, secondsOf, tagsOf } from "./point.ts";

/** `path[;tag=value...] value [timestamp]`, where a timestamp of -1 or N is now. */
export function readGraphiteLine(line: string, nowSeconds: number): MetricPoint[] {
  const [series = "", value, timestamp, extra] = line.split(/\s+/, 4);
  if (extra !== undefined) return [];
  const [name, ...tags] = series.split(";");
  const seconds = timestamp === "-1" || timestamp === "N" ? nowSeconds : secondsOf(timestamp, nowSeconds);
  return pointOf(name, decimalOf(value), seconds, tagsOf(tags));
}
