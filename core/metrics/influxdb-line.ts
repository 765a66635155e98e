import type { MetricPoint } from "../model/event.ts";
import { decimalOf, pointOf, secondsOf, type Tag } from "./point.ts";

const MEASUREMENT = /^(?:\\.|[^\\, ])+/;
const TAG = /,((?:\\.|[^\\,= ])+)=((?:\\.|[^\\, ])+)/gy;
const FIELD = /(?:^ +|,)((?:\\.|[^\\,= ])+)=("(?:\\.|[^\\"])*"|[^, "]+)/gy;

/** `measurement[,tag=value...] field=value[,...] [timestamp]`: a point named `measurement.field` per numeric field. */
export function readInfluxLine(line: string, nowSeconds: number): MetricPoint[] {
  const measurement = MEASUREMENT.exec(line)?.[0];
  if (!measurement) return [];
  const [tags, afterTags] = readPairs(line.slice(measurement.length), TAG);
  if (!afterTags.startsWith(" ")) return [];
  const [fields, rest] = readPairs(afterTags, FIELD);
  if (rest !== "" && !rest.startsWith(" ")) return [];
  const seconds = secondsOf(rest.trim() || undefined, nowSeconds);
  return fields.flatMap(({ name, value }) =>
    pointOf(`${unescaped(measurement)}.${name}`, fieldValue(value), seconds, tags),
  );
}

/** The pairs at the start of a text, and what follows them. */
function readPairs(text: string, pattern: RegExp): [Tag[], string] {
  const pairs: Tag[] = [];
  let length = 0;
  for (const [whole, name = "", value = ""] of text.matchAll(pattern)) {
    pairs.push({ name: unescaped(name), value: unescaped(value) });
    length += whole.length;
  }
  return [pairs, text.slice(length)];
}

function fieldValue(text: string): number | undefined {
  if (/^(t|true)$/i.test(text)) return 1;
  if (/^(f|false)$/i.test(text)) return 0;
  return decimalOf(text.replace(/[iu]$/, ""));
}

function unescaped(text: string): string {
  return text.replace(/\\([,= \\])/g, "$1");
}
