// `label=value[unit][;warn;crit;min;max]`, read as its author meant it: many plugins leave out the quotes round a
// label, put commas between items, or write numbers in the host's locale.
import type { MetricPoint } from "../model/event.ts";
import { decimalOf, pointOf } from "./point.ts";
import { inBaseUnit, isUnit } from "./units.ts";

const SEPARATORS = /[\s,;]*/y;
const QUOTED_LABEL = /(?:'((?:[^']|'')+)'|"([^"]+)")\s*=/y;
const QUOTED_AFTER_STRAY_WORDS = /\s'([^']+)'$/;
const NUMBER = /\s*["']?([+−-]?[\d.,]*\d\.?(?:e[+-]?\d+)?)((?:[\p{L}°%/]+[23²³]?)?)["']?(?=[\s,;]|$)/iuy;
const NO_NUMBER = /(?:U|-?nan|[+-]?inf|null|none|n\/a)?[%s]?(?=[\s,;]|$)/iy;
// A lone letter before more words is the start of a label, as in `A used=1 B used=2`.
const SPACED_UNIT = / ([\p{L}°%/]+(?=[,;]|\s*$)|(?:[\p{L}°/]{2,}|[%s])(?=\s))/uy;
const LIMIT =
  /(?:; +[\d@~:.+-]+(?=;))+; +[\d@~:.+-]+(?=[\s,;]|$)| *;(?:[^\s;=]*(?= *;)|(?:[\d@~:.+-][^\s;=]*|U|nan|inf(?:inity)?|null|nil|none|n\/a|undef(?:ined)?|unknown)(?=[\s,;]|$))/iy;
const WORD = /\S*/y;

interface Item {
  label: string;
  value: number | undefined;
  unit: string;
  /** Warning, critical, minimum and maximum, as written. */
  limits: string[];
}

/** An item as it is shown to people. The thresholds are Nagios ranges. */
export interface PerfdataValue {
  label: string;
  value: number;
  unit: string;
  warning: string | null;
  critical: string | null;
  min: number | null;
  max: number | null;
}

/** The items after a `|` on the first line, and after the next `|` to the end. */
function itemsOf(output: string): Item[] {
  const [firstLine = ""] = output.split("\n", 1);
  const stretches = [firstLine, output.slice(firstLine.length)].flatMap((text) =>
    text.includes("|") ? text.slice(text.indexOf("|") + 1).split(/[|\n]/) : [],
  );
  return stretches.flatMap((stretch) => readItems(stretch).items);
}

export function readPerfdataValues(output: string): PerfdataValue[] {
  const rangeIn = (text = ""): string | null =>
    /^@?[\d~:.,+-]*\d[\d:.]*(?:e[+-]?\d+)?/i.exec(text)?.[0].replaceAll(",", ".") ?? null;
  const boundIn = (text?: string): number | null => decimalOf(rangeIn(text) ?? undefined) ?? null;
  return itemsOf(output).flatMap(({ label, value, unit, limits: [warning, critical, min, max] }) =>
    value === undefined || !label
      ? []
      : {
          label,
          value,
          unit,
          warning: rangeIn(warning),
          critical: rangeIn(critical),
          min: boundIn(min),
          max: boundIn(max),
        },
  );
}

export function readNagiosPerfdata(output: string, nowSeconds: number, baseUnits = false): MetricPoint[] {
  const seen = new Map<string, number>();
  return itemsOf(output).flatMap(({ label, value, unit }) => {
    const count = (seen.get(label) ?? 0) + 1;
    seen.set(label, count);
    // Otherwise a database would keep only the last point of that name.
    const tags = count > 1 ? [{ name: "instance", value: String(count) }] : [];
    return pointOf(label, baseUnits && value !== undefined ? inBaseUnit(value, unit) : value, nowSeconds, tags);
  });
}

/** What an output says to a person. A `|` before anything but perfdata, as in a table or a command, stays. */
export function withoutPerfdata(output: string): string {
  if (!output.includes("|")) return output;
  let inPerfdata = false;
  const lines = output.split("\n").flatMap((line, index) => {
    const parts = line.split("|");
    const all = parts.length;
    while (parts.length > (inPerfdata ? 0 : 1) && isPerfdata(parts.at(-1) ?? "")) parts.pop();
    inPerfdata = index > 0 && parts.length < all;
    // Plugins that have no perfdata to give often print the bar anyway.
    if (parts.length === 2 && parts[1]?.trim() === "") parts.pop();
    if (parts.length === all) return [line];
    return parts.join("|").trimEnd() || [];
  });
  return lines.join("\n");
}

function isPerfdata(text: string): boolean {
  const { items, strayText } = readItems(text);
  return items.length > 0 && !strayText;
}

function readItems(text: string): { items: Item[]; strayText: boolean } {
  const items: Item[] = [];
  let at = 0;
  let strayText = false;
  let afterWords = false;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    at += match?.[0].length ?? 0;
    return match;
  };

  function takeLabel(): string | undefined {
    const quoted = take(QUOTED_LABEL);
    if (quoted) return quoted[1]?.replaceAll("''", "'") ?? quoted[2];
    const equals = text.indexOf("=", at);
    if (equals < 0) return undefined;
    const written = text.slice(at, equals).trim();
    at = equals + 1;
    // In `state=not running load=1`, the words between belong to the value.
    return QUOTED_AFTER_STRAY_WORDS.exec(written)?.[1] ?? (afterWords ? written.split(/\s/).at(-1) : written);
  }

  function takeSpacedUnit(): string {
    const before = at;
    const word = take(SPACED_UNIT)?.[1] ?? "";
    if (isUnit(word)) return word;
    at = before;
    return "";
  }

  for (take(SEPARATORS); at < text.length; take(SEPARATORS)) {
    const label = takeLabel();
    if (label === undefined) return { items, strayText: true };
    const [, digits, unit] = take(NUMBER) ?? [];
    afterWords = digits === undefined && !take(NO_NUMBER);
    if (afterWords) {
      strayText = true;
      take(WORD);
      continue;
    }
    const value = digits === undefined ? undefined : numberIn(digits.replace("−", "-"));
    const itsUnit = unit || takeSpacedUnit();
    const limitsAt = at;
    while (take(LIMIT));
    items.push({
      label,
      value,
      unit: itsUnit,
      limits: text.slice(limitsAt, at).replaceAll(" ", "").split(";").slice(1),
    });
  }
  return { items, strayText };
}

/** A lone comma is a decimal comma. Beside a second one or a point, the earlier marks group thousands. */
function numberIn(digits: string): number | undefined {
  if (/^[+-]?\d{1,3}(?:(?:,\d{3}){2,}|(?:,\d{3})+\.\d+)$/.test(digits)) return decimalOf(digits.replaceAll(",", ""));
  const pointsGroup = /^[+-]?\d{1,3}(?:\.\d{3})+,\d+$/.test(digits);
  return decimalOf((pointsGroup ? digits.replaceAll(".", "") : digits).replace(",", "."));
}
