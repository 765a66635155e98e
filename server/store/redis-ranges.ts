import { pageOf } from "./port-rules.ts";
import type { IndexEntry, Range, Selection } from "./store.ts";

/*
 * Turns each selection into ranks, so that a page or a count costs O(log n) however far in it lies.
 *
 *   KEYS     the index of each selection
 *   ARGV[1]  "count" to answer with each one's size, "page" to answer with members and scores
 *   then six for each key:
 *            "score", min, max  or  "prefix", the prefix, ">" and the member to start after (or nothing)
 *            offset, limit, "reverse" or "forward"
 */
const SCRIPT = `
local call, answers = redis.call, {}
for i, key in ipairs(KEYS) do
  local by, a, b, offset, limit, direction = unpack(ARGV, i * 6 - 4, i * 6 + 1)
  local reverse, first, past = direction == 'reverse'
  if by == 'score' then
    first, past = call('ZCOUNT', key, '-inf', '(' .. a), call('ZCOUNT', key, '-inf', b)
  else
    first, past = call('ZLEXCOUNT', key, '-', '(' .. a), call('ZLEXCOUNT', key, '-', '(' .. a .. '\\255')
    if b ~= '' and reverse then
      past = math.min(past, call('ZLEXCOUNT', key, '-', '(' .. b:sub(2)))
    elseif b ~= '' then
      first = math.max(first, call('ZLEXCOUNT', key, '-', '[' .. b:sub(2)))
    end
  end
  local length = math.max(0, math.min(tonumber(limit), past - first - offset))
  if ARGV[1] == 'count' then
    answers[i] = length
  elseif length == 0 then
    answers[i] = {}
  else
    local from = offset + (reverse and call('ZCARD', key) - past or first)
    answers[i] = call(reverse and 'ZREVRANGE' or 'ZRANGE', key, from, from + length - 1, 'WITHSCORES')
  end
end
return answers`;

/** The arguments of the `EVAL` that answers ranges, or counts them. */
export function rangeArguments(answer: "page" | "count", ranges: readonly Range[], indexPrefix: string): string[] {
  const args = [SCRIPT, String(ranges.length), ...ranges.map(({ index }) => indexPrefix + index), answer];
  for (const range of ranges) {
    const { offset, limit } = pageOf(range);
    args.push(...bounds(range), String(offset), String(limit), range.reverse ? "reverse" : "forward");
  }
  return args;
}

function bounds(selection: Selection): string[] {
  if (!("prefix" in selection)) return ["score", String(selection.min ?? -Infinity), String(selection.max ?? Infinity)];
  return ["prefix", selection.prefix, selection.after === undefined ? "" : `>${selection.after}`];
}

/** Reads a page, in which members and scores alternate. */
export function decodeEntries(page: readonly string[]): IndexEntry[] {
  const entries: IndexEntry[] = [];
  for (let at = 0; at < page.length; at += 2) {
    const score = (page[at + 1] as string).replace("inf", "Infinity");
    entries.push({ member: page[at] as string, score: Number(score) });
  }
  return entries;
}
