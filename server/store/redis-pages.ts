/*
 * Redis spends some 130 bytes on each member of a large sorted set, and only the member's own length in a small one.
 * So format 2 keeps the longest lists in pages:
 *
 *   INDEX             the first page. In format 1 it is the whole list
 *   INDEX:page:FIRST  a later page: FIRST and what follows it, up to the next page
 *   INDEX:pages       the FIRST of every later page
 */

import { EVEN_WHEN_FULL } from "./redis-command.ts";

/** The lists that have a member for every client or result. Their members are only set, with score 0, and removed. */
export const PAGED_INDEXES: ReadonlySet<string> = new Set(["clients", "results", "results-by-check"]);

/** Redis's default `zset-max-listpack-entries`, above which it gives up the small form. */
const FULL_PAGE = 128;

/**
 * Lua that defines, with `call` in scope:
 *
 *   pageNumber(index, member)  of the page where a member belongs. The first is 0
 *   pageOf(index, member)      that page's key, and its FIRST if it has one
 *   split(index, page)         moves the end of a full page to a new one, and says whether it was full
 */
export const PAGE_FUNCTIONS: string = `
local function pageNumber(index, member)
  return call('ZLEXCOUNT', index .. ':pages', '-', '[' .. member)
end
local function pageOf(index, member)
  local number = pageNumber(index, member)
  if number == 0 then return index end
  local first = call('ZRANGE', index .. ':pages', number - 1, number - 1)[1]
  return index .. ':page:' .. first, first
end
local function split(index, page)
  if call('ZCARD', page) < ${FULL_PAGE} then return false end
  local moved, scored = call('ZRANGE', page, -${FULL_PAGE / 2}, -1), {}
  for i = 1, #moved do scored[2 * i - 1], scored[2 * i] = '0', moved[i] end
  call('ZADD', index .. ':page:' .. moved[1], unpack(scored))
  call('ZADD', index .. ':pages', '0', moved[1])
  call('ZREM', page, unpack(moved))
  return true
end`;

/** Cuts pages off the list in `KEYS[1]` for a few milliseconds. Answers 1 while its first page is still too long. */
export const CUT_PAGES_SCRIPT: string = `
local call = redis.call
${PAGE_FUNCTIONS}
${EVEN_WHEN_FULL}
for _ = 1, 50 do
  if not split(KEYS[1], KEYS[1]) then return 0 end
end
return 1`;

/**
 * Moves what belongs further on out of the page of the member `ARGV[1]`, in the list `KEYS[1]`. Answers with the FIRST
 * of the next page, if there is one.
 */
export const REFILE_PAGE_SCRIPT: string = `
local call, index = redis.call, KEYS[1]
${PAGE_FUNCTIONS}
local page, number = pageOf(index, ARGV[1]), pageNumber(index, ARGV[1])
local following = call('ZRANGE', index .. ':pages', number, number)[1]
if not following then return false end
for _, member in ipairs(call('ZRANGEBYLEX', page, '[' .. following, '+')) do
  call('ZREM', page, member)
  call('ZADD', (pageOf(index, member)), '0', member)
end
return following`;
