import type { MetricPoint } from "../model/event.ts";
import { decimalOf, pointOf } from "./point.ts";

// Any other word is matched too, so that the search never starts again in the middle of one.
const ITEM = /(?:'((?:[^'\n]|'')+)'|([^\s='|]+))=(\S*)|\S+/g;
const VALUE_WITH_UNIT = /^([+-]?[\d.,]*\d\.?(?:e[+-]?\d+)?)[a-zµ°%/]*,?(?:;|$)/i;

/** `label=value[unit][;warn;crit;min;max]` items: after a `|` on the first line, and after the next `|` to the end. */
export function readNagiosPerfdata(output: string, nowSeconds: number): MetricPoint[] {
  const [firstLine = ""] = output.split("\n", 1);
  const perfdata = `${afterBar(firstLine)}\n${afterBar(output.slice(firstLine.length))}`;
  return [...perfdata.matchAll(ITEM)].flatMap(([, quoted, bare, data = ""]) => {
    // Plugins that follow the host's locale print a decimal comma.
    const value = VALUE_WITH_UNIT.exec(data)?.[1]?.replace(",", ".");
    return pointOf(quoted?.replaceAll("''", "'") ?? bare, decimalOf(value), nowSeconds, []);
  });
}

function afterBar(text: string): string {
  const bar = text.indexOf("|");
  return bar < 0 ? "" : text.slice(bar + 1).replaceAll("|", " ");
}
