import type { MetricPoint } from "../model/event.ts";
import { decimalOf, pointOf, secondsOf, tagsOf } from "./point.ts";

/** `[put] name timestamp value [tag=value...]` */
export function readOpenTsdbLine(line: string, nowSeconds: number): MetricPoint[] {
  const [name, timestamp, value, ...tags] = line.replace(/^put\s+(?=\D)/, "").split(/\s+/);
  return pointOf(name, decimalOf(value), secondsOf(timestamp, nowSeconds), tagsOf(tags));
}
