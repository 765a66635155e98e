import { pageOf } from "./port-rules.ts";
import { PAGE_FUNCTIONS, PAGED_INDEXES } from "./redis-pages.ts";
import type { IndexEntry, Range, Selection } from "./store.ts";

/*
 * Turns each selection into ranks, so that a page or a count costs O(log n) however far in it lies. In a paged list
 * it also costs a step for each of the list's pages that is counted or passed over.
 *
 *   KEYS     the index of each selection
 *   ARGV[1]  "count" to answer with each one's size, "page" to answer with members and scores
 *   then seven for each key:
 *            "score", min, max  or  "prefix", the prefix, ">" and the member to start after (or nothing)
 *            offset, limit, "reverse" or "forward", "paged" or "whole"
 */
const SCRIPT = `
local call, counting, answers = redis.call, ARGV[1] == 'count', {}
${PAGE_FUNCTIONS}

-- The ranks of the first member selected in one sorted set, and of the one past the last.
local function ranks(key, by, a, b, reverse)
  if by == 'score' then return call('ZCOUNT', key, '-inf', '(' .. a), call('ZCOUNT', key, '-inf', b) end
  local first, past = call('ZLEXCOUNT', key, '-', '(' .. a), call('ZLEXCOUNT', key, '-', '(' .. a .. '\\255')
  if b == '' then return first, past end
  if reverse then return first, math.min(past, call('ZLEXCOUNT', key, '-', '(' .. b:sub(2))) end
  return math.max(first, call('ZLEXCOUNT', key, '-', '[' .. b:sub(2))), past
end

-- The numbers of the first and last pages that may hold any of a selection.
local function pagesOf(index, by, a, b, reverse)
  if by == 'score' then return 0, call('ZCARD', index .. ':pages') end
  local low, high = pageNumber(index, a), pageNumber(index, a .. '\\255')
  if b == '' then return low, high end
  if reverse then return low, math.min(high, pageNumber(index, b:sub(2))) end
  return math.max(low, pageNumber(index, b:sub(2))), high
end

for i, index in ipairs(KEYS) do
  local by, a, b, offset, limit, direction, layout = unpack(ARGV, i * 7 - 5, i * 7 + 1)
  local reverse, low, high, count, found = direction == 'reverse', 0, 0, 0, {}
  offset, limit = tonumber(offset), tonumber(limit)
  if layout == 'paged' then low, high = pagesOf(index, by, a, b, reverse) end
  local firsts, fetchedFrom = {}, 0
  for number = reverse and high or low, reverse and low or high, reverse and -1 or 1 do
    if count >= limit then break end
    if number > 0 and not firsts[number - fetchedFrom] then
      fetchedFrom = math.max(low, reverse and number - 200 or number, 1) - 1
      firsts = call('ZRANGE', index .. ':pages', fetchedFrom, math.min(high - 1, fetchedFrom + 200))
    end
    local key, first, past = number == 0 and index or index .. ':page:' .. firsts[number - fetchedFrom], 0
    if by == 'prefix' and number > low and number < high then
      past = call('ZCARD', key)
    else
      first, past = ranks(key, by, a, b, reverse)
    end
    local length = math.max(0, math.min(limit - count, past - first - offset))
    if length > 0 and not counting then
      local from = offset + (reverse and call('ZCARD', key) - past or first)
      local part = call(reverse and 'ZREVRANGE' or 'ZRANGE', key, from, from + length - 1, 'WITHSCORES')
      for at = 1, #part do found[2 * count + at] = part[at] end
    end
    count, offset = count + length, math.max(0, offset - math.max(0, past - first))
  end
  answers[i] = counting and count or found
end
return answers`;

/** The arguments of the `EVAL` that answers ranges, or counts them. */
export function rangeArguments(answer: "page" | "count", ranges: readonly Range[], indexPrefix: string): string[] {
  const args = [SCRIPT, String(ranges.length), ...ranges.map(({ index }) => indexPrefix + index), answer];
  for (const range of ranges) {
    const { offset, limit } = pageOf(range);
    args.push(...bounds(range), String(offset), String(limit), range.reverse ? "reverse" : "forward");
    args.push(PAGED_INDEXES.has(range.index) ? "paged" : "whole");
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
