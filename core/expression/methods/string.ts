import { valueAt } from "../../model/attributes.ts";
import { STEP, spend } from "../budget.ts";
import { escapeRegexp, type MatchData, Regexp, regexpOf } from "../regexp.ts";
import { asNumber, asString, float, isNil, order, type Value } from "../values.ts";
import { sliceBounds } from "./list.ts";
import { between, fixed, type Methods } from "./method.ts";

const LEADING_INTEGER = /^\s*[+-]?\d+(?:_\d+)*/;
const LEADING_FLOAT = /^\s*[+-]?(?:\d+(?:_\d+)*(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?/i;

function leadingNumber(text: string, pattern: RegExp): number {
  return Number(pattern.exec(text)?.[0].replaceAll("_", "") ?? 0);
}

/** A string given to `match` is a pattern. */
function asPattern(value: Value): Regexp {
  return value instanceof Regexp ? value : regexpOf(asString(value));
}

/** A string given to `sub`, `split` or `scan` is literal. */
function asNeedle(value: Value): Regexp {
  return value instanceof Regexp ? value : regexpOf(escapeRegexp(asString(value)));
}

/** Ruby counts code points. */
function characters(text: string): string | string[] {
  return /[\ud800-\udbff]/.test(text) ? [...text] : text;
}

function group(match: MatchData | undefined, key: Value): Value {
  return typeof key === "string" ? valueAt(match?.named, [key]) : match?.groups.at(asNumber(key));
}

function element(text: string, args: Value[]): Value {
  const [selector, key = 0] = args;
  if (selector instanceof Regexp) return group(selector.match(text), key);
  if (typeof selector === "string") return text.includes(selector) ? selector : null;
  const all = characters(text);
  const bounds = sliceBounds(all.length, args);
  const part = bounds && all.slice(...bounds);
  return Array.isArray(part) ? part.join("") : part;
}

function replace(text: string, matches: Iterable<MatchData>, replacement: Value): string {
  let result = "";
  let from = 0;
  for (const match of matches) {
    const filled = asString(replacement).replace(/\\(\d)/g, (_, index) => match.groups[Number(index)] ?? "");
    spend(filled.length);
    result += text.slice(from, match.start) + filled;
    from = match.end;
  }
  return result + text.slice(from);
}

function split(text: string, separator: Value): string[] {
  let parts: string[] = [];
  if (isNil(separator) || separator === " ") parts = text.trim().split(/\s+/);
  else if (separator instanceof Regexp) {
    let from = 0;
    for (const match of separator.matches(text)) {
      if (match.end === from) continue;
      parts.push(text.slice(from, match.start), ...match.groups.slice(1).filter((captured) => captured !== null));
      from = match.end;
    }
    parts.push(text.slice(from));
  } else parts = separator === "" ? [...text] : text.split(asString(separator));
  spend(parts.length * STEP);
  return parts.slice(0, parts.findLastIndex((part) => part !== "") + 1);
}

export const STRING_METHODS: Methods<string> = {
  "+": fixed((text, other) => text + asString(other)),
  "*": fixed((text, times) => {
    spend(text.length * Math.abs(asNumber(times)));
    return text.repeat(asNumber(times));
  }),
  "[] slice": between(1, 2, element),
  "size length": fixed((text) => characters(text).length),
  "empty?": fixed((text) => text === ""),
  "include?": fixed((text, part) => text.includes(asString(part))),
  "start_with?": between(1, Infinity, (text, prefixes) =>
    prefixes.some((prefix) =>
      prefix instanceof Regexp ? prefix.match(text)?.start === 0 : text.startsWith(asString(prefix)),
    ),
  ),
  "end_with?": between(1, Infinity, (text, suffixes) => suffixes.some((suffix) => text.endsWith(asString(suffix)))),
  index: fixed((text, needle) => asNeedle(needle).match(text)?.start),
  match: fixed((text, pattern) => asPattern(pattern).match(text)),
  "match?": fixed((text, pattern) => asPattern(pattern).match(text) !== undefined),
  scan: fixed((text, needle) =>
    [...asNeedle(needle).matches(text)].map(({ groups }) => (groups.length > 1 ? groups.slice(1) : groups[0])),
  ),
  sub: fixed((text, needle, replacement) => {
    const match = asNeedle(needle).match(text);
    return replace(text, match ? [match] : [], replacement);
  }),
  gsub: fixed((text, needle, replacement) => replace(text, asNeedle(needle).matches(text), replacement)),
  split: between(0, 1, (text, [separator]) => split(text, separator)),
  lines: fixed((text) => text.match(/[^\n]*\n|[^\n]+/g) ?? []),
  chars: fixed((text) => split(text, "")),
  downcase: fixed((text) => text.toLowerCase()),
  upcase: fixed((text) => text.toUpperCase()),
  capitalize: fixed((text) => text.charAt(0).toUpperCase() + text.slice(1).toLowerCase()),
  casecmp: fixed((text, other) => (typeof other === "string" ? order(text.toLowerCase(), other.toLowerCase()) : null)),
  "casecmp?": fixed((text, other) => (typeof other === "string" ? text.toLowerCase() === other.toLowerCase() : null)),
  strip: fixed((text) => text.trim()),
  lstrip: fixed((text) => text.trimStart()),
  rstrip: fixed((text) => text.trimEnd()),
  chomp: between(0, 1, (text, [suffix]) => {
    if (isNil(suffix)) return text.replace(/\r?\n$|\r$/, "");
    return text.endsWith(asString(suffix)) ? text.slice(0, text.length - asString(suffix).length) : text;
  }),
  reverse: fixed((text) => [...text].reverse().join("")),
  to_sym: fixed((text) => text),
  to_i: fixed((text) => leadingNumber(text, LEADING_INTEGER)),
  to_f: fixed((text) => float(leadingNumber(text, LEADING_FLOAT))),
};

export const REGEXP_METHODS: Methods<Regexp> = {
  match: fixed((regexp, text) => (isNil(text) ? null : regexp.match(asString(text)))),
  "match?": fixed((regexp, text) => !isNil(text) && regexp.match(asString(text)) !== undefined),
};

export const MATCH_METHODS: Methods<MatchData> = {
  "[]": fixed(group),
  captures: fixed((match) => match.groups.slice(1)),
};
