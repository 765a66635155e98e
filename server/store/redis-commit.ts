import { PAGE_FUNCTIONS, PAGED_INDEXES } from "./redis-pages.ts";
import { type Commit, type IndexChange, StoreError, VERSION_LENGTH } from "./store.ts";

/** Lua's `unpack` gives at most about 8,000 values. */
const MOST_ARGUMENTS = 4000;
const ABSENT = "\0".repeat(VERSION_LENGTH);

/*
 * Checks the guards, then runs commands that it does not look into. Answers 1 when applied, 0 on a conflict.
 *
 *   KEYS       the guarded records
 *   ARGV[1]    the commit's version
 *   ARGV[2]    the version expected of each key, end to end; zero bytes where the record must be absent
 *   ARGV[3]    "split" if full pages are to be split. Those that exist are followed in any case
 *   ARGV[4..]  the commands, each after its number of words. ENLIST and DELIST stand for ZADD and ZREM on a paged list
 *
 * A Redis that is full, read-only or short of replicas refuses a script's first write or none, so a commit is never
 * half applied. A user's permissions are judged command by command, so they are checked first where Redis can (7 on).
 * With no shebang line the script runs on Redis 5 and 6 too, and a full Redis still takes deletions. Having taken one,
 * it takes the rest of the script, which is how `evenWhenFull` works.
 */
const SCRIPT = `
local call, sub, version, expected = redis.call, string.sub, ARGV[1], ARGV[2]
${PAGE_FUNCTIONS}
local onPages = {}
function onPages.ENLIST(index, member)
  local page = pageOf(index, member)
  if call('ZADD', page, '0', member) == 1 and ARGV[3] == 'split' then split(index, page) end
end
function onPages.DELIST(index, member)
  local page, first = pageOf(index, member)
  if call('ZREM', page, member) == 1 and first and call('ZCARD', page) == 0 then call('ZREM', index .. ':pages', first) end
end
local absent, conflict, at = string.rep('\\0', ${VERSION_LENGTH}), false, 0
for first = 1, #KEYS, ${MOST_ARGUMENTS} do
  local records = call('MGET', unpack(KEYS, first, math.min(first + ${MOST_ARGUMENTS - 1}, #KEYS)))
  for i = 1, #records do
    local found = records[i] and sub(records[i], 1, ${VERSION_LENGTH}) or absent
    if found == version then return 1 end
    if found ~= sub(expected, at + 1, at + ${VERSION_LENGTH}) then conflict = true end
    at = at + ${VERSION_LENGTH}
  end
end
if conflict then return 0 end
at = 4
while redis.acl_check_cmd and ARGV[at] do
  local words = { unpack(ARGV, at + 1, at + math.min(tonumber(ARGV[at]), 5)) }
  if onPages[words[1]] then words = { words[1] == 'ENLIST' and 'ZADD' or 'ZREM', words[2], '0', words[3] } end
  if not redis.acl_check_cmd(unpack(words)) then
    return redis.error_reply('NOPERM this user may not run ' .. words[1] .. ' on ' .. words[2])
  end
  at = at + ARGV[at] + 1
end
at = 4
while ARGV[at] do
  local last, change = at + ARGV[at], onPages[ARGV[at + 1]]
  if change then
    for member = at + 3, last do change(ARGV[at + 2], ARGV[member]) end
  else
    call(unpack(ARGV, at + 1, last))
  end
  at = last + 1
end
return 1`;

/** The arguments of the `EVAL` that makes a commit. */
export function commitArguments(commit: Commit, recordPrefix: string, indexPrefix: string, compact: boolean): string[] {
  const args = [SCRIPT, String(commit.guards.size)];
  let expected = "";
  for (const [key, version] of commit.guards) {
    args.push(recordPrefix + key);
    expected += version ?? ABSENT;
  }
  args.push(commit.version, expected, compact ? "split" : "");

  const commands = new CommandList(args);
  if (commit.evenWhenFull) commands.begin(UNLINK).push(`${recordPrefix}none`);
  const deleted: string[] = [];
  for (const [key, value] of commit.writes) {
    if (value === undefined) deleted.push(key);
    else commands.extend(MSET).push(recordPrefix + key, commit.version + value);
  }
  for (const key of deleted) commands.extend(UNLINK).push(recordPrefix + key);
  for (const [index, changes] of byIndex(commit.indexChanges)) {
    if (PAGED_INDEXES.has(index)) addListChanges(commands, indexPrefix + index, changes);
    else addIndexChanges(commands, indexPrefix + index, changes);
  }
  commands.finish();
  return args;
}

const MSET = ["MSET"];
const UNLINK = ["UNLINK"];

/** Order matters only within an index, and changes that stand together can share a command. */
function byIndex(changes: readonly IndexChange[]): Map<string, IndexChange[]> {
  const groups = new Map<string, IndexChange[]>();
  for (const change of changes) {
    const group = groups.get(change.index);
    if (!group) groups.set(change.index, [change]);
    else if (!isRepeat(change, group.at(-1))) group.push(change);
  }
  return groups;
}

/** Each event of a storm lists its check, its handler and its day again. */
function isRepeat(change: IndexChange, last: IndexChange | undefined): boolean {
  if (change.op !== "set" && change.op !== "setIfAbsent") return false;
  return last?.op === change.op && last.member === change.member && last.score === change.score;
}

function addIndexChanges(commands: CommandList, key: string, changes: readonly IndexChange[]): void {
  const heads = { set: ["ZADD", key], setIfAbsent: ["ZADD", key, "NX"], remove: ["ZREM", key] };
  for (const change of changes) {
    if (change.op === "clear") commands.extend(UNLINK).push(key);
    else if (change.op === "remove") commands.extend(heads.remove).push(change.member);
    else if (change.op === "increment") commands.begin(["ZINCRBY", key]).push(String(change.score), change.member);
    else commands.extend(heads[change.op]).push(String(change.score), change.member);
  }
}

function addListChanges(commands: CommandList, key: string, changes: readonly IndexChange[]): void {
  const heads = { set: ["ENLIST", key], remove: ["DELIST", key] };
  for (const change of changes) {
    if (change.op !== "remove" && (change.op !== "set" || change.score !== 0)) {
      throw new StoreError(`The list ${key} takes no "${change.op}" and no score`, false);
    }
    commands.extend(heads[change.op === "set" ? "set" : "remove"]).push(change.member);
  }
}

/** Appends commands to the script's arguments. Each method returns the list to push a command's operands on. */
class CommandList {
  readonly #args: string[];
  #head: readonly string[] | undefined;
  #lengthAt = 0;

  constructor(args: string[]) {
    this.#args = args;
  }

  begin(head: readonly string[]): string[] {
    this.finish();
    this.#head = head;
    this.#lengthAt = this.#args.length;
    this.#args.push("", ...head);
    return this.#args;
  }

  /** Goes on with the last command if it has this very head and room to spare. */
  extend(head: readonly string[]): string[] {
    return head === this.#head && this.#args.length - this.#lengthAt < MOST_ARGUMENTS ? this.#args : this.begin(head);
  }

  finish(): void {
    if (this.#head) this.#args[this.#lengthAt] = String(this.#args.length - this.#lengthAt - 1);
  }
}
