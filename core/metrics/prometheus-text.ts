import type { MetricPoint } from "../model/event.ts";
import { decimalOf, pointOf, secondsOf, type Tag } from "./point.ts";

const NAME = /^[a-z_:][\w:]*/i;
const LABEL = /\s*([a-z_]\w*)\s*=\s*"((?:\\.|[^\\"])*)"\s*(?:,|(?=\}))/giy;
const SAMPLE = /^\s*(\S+)(?:\s+([^\s#]+))?(?:\s+#.*)?$/;

/** `name[{label="value",...}] value [timestamp]` */
export function readPrometheusLine(line: string, nowSeconds: number): MetricPoint[] {
  const name = NAME.exec(line)?.[0] ?? "";
  const tags: Tag[] = [];
  let rest = line.slice(name.length);
  if (rest.trimStart().startsWith("{")) {
    rest = rest.trimStart().slice(1);
    for (const [whole, label = "", value = ""] of rest.matchAll(LABEL)) {
      tags.push({
        name: label,
        value: value.replace(/\\([n"\\])/g, (_, escaped) => (escaped === "n" ? "\n" : escaped)),
      });
      rest = rest.slice(whole.length);
    }
    if (!rest.trimStart().startsWith("}")) return [];
    rest = rest.trimStart().slice(1);
  } else if (!/^\s/.test(rest)) return [];
  const [, value, timestamp] = SAMPLE.exec(rest) ?? [];
  return pointOf(name, decimalOf(value), secondsOf(timestamp, nowSeconds), tags);
}
