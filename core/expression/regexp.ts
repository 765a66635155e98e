import type { Matcher, RE2JS } from "re2js";
import { messageOf, UserError } from "../errors.ts";
import { memoize } from "../match/memoize.ts";
import { loadRe2 } from "../match/re2.ts";
import { STEP, spend } from "./budget.ts";
import { RubyObject } from "./values.ts";

export class MatchData extends RubyObject {
  readonly type = "MatchData";
  readonly start: number;
  /** The whole match, then each group. */
  readonly groups: (string | null)[];
  readonly named: Record<string, string | null>;
  constructor(matcher: Matcher) {
    super();
    this.start = matcher.start();
    this.groups = Array.from({ length: matcher.groupCount() + 1 }, (_, index) => matcher.group(index));
    this.named = matcher.getNamedGroups();
  }
  get end(): number {
    return this.start + this.toString().length;
  }
  toString(): string {
    return this.groups[0] ?? "";
  }
}

/** A Ruby regular expression, run by RE2 so that matching takes linear time whatever a check prints. */
export class Regexp extends RubyObject {
  readonly type = "Regexp";
  readonly #source: string;
  readonly #compiled: RE2JS;
  readonly #hasLineStart: boolean;

  constructor(source: string, flags: string) {
    super();
    const RE2JS = loadRe2();
    const modes = `(?m${flags.includes("i") ? "i" : ""}${flags.includes("m") ? "s" : ""})`;
    const translated = translate(source, flags.includes("x"));
    this.#source = `/${source}/${flags}`;
    this.#hasLineStart = /(?<![[\\])\^/.test(source);
    try {
      this.#compiled = RE2JS.compile(modes + translated, /\(\?<[=!]/.test(source) ? RE2JS.LOOKBEHINDS : 0);
    } catch (error) {
      throw new UserError(`invalid regular expression /${source}/: ${messageOf(error).replace(modes, "")}`);
    }
  }

  *matches(text: string): Generator<MatchData, undefined> {
    const matcher = this.#compiled.matcher(text);
    for (let from = 0; ; from = matcher.end()) {
      // One search may read all the rest of the text before it settles on a short match.
      spend(STEP + (text.length - from) / (from === 0 ? 1 : 4));
      if (!matcher.find()) return;
      // In Ruby, no line starts after a final newline.
      if (this.#hasLineStart && matcher.start() === text.length && text.endsWith("\n")) return;
      yield new MatchData(matcher);
    }
  }

  match(text: string): MatchData | undefined {
    return this.matches(text).next().value;
  }

  toString(): string {
    return this.#source;
  }
}

const compile = memoize((key) => new Regexp(key.slice(key.indexOf("/") + 1), key.slice(0, key.indexOf("/"))));

/** Throws a UserError for a pattern that is invalid or outside the subset. */
export function regexpOf(source: string, flags = ""): Regexp {
  return compile(`${flags}/${source}`);
}

export function escapeRegexp(text: string): string {
  return text.replace(/[^\w\P{ASCII}]/gu, (character) => `\\x{${character.charCodeAt(0).toString(16)}}`);
}

const UNSUPPORTED: [RegExp, string][] = [
  [/^\(\?[=!]/, "lookahead (use !~ or && instead)"],
  [/^\\[1-9kg]/, "a backreference"],
  [/^\(\?>/, "an atomic group"],
  [/^[*+?]\+/, "a possessive quantifier"],
];
const SPELLINGS = new Map([
  ["\\h", "[[:xdigit:]]"],
  ["\\H", "[^[:xdigit:]]"],
  ["\\Z", "(?:\\n?\\z)"],
  ["\\R", "(?:\\r\\n|[\\n-\\r])"],
  ["\\e", "\\x1b"],
]);
const PIECE = /\\u[\da-f]{4}|\\.|\[\^?\]?(?:\\.|\[:\^?\w+:\]|[^\]\\])*\]|\(\?[imx-]+[:)]|\(\?[=!>]|[*+?]\+|\{,|./gis;

function translate(source: string, extended: boolean): string {
  let inComment = false;
  return source.replace(PIECE, (piece) => {
    if (extended && (inComment || /^[\s#]/.test(piece))) {
      inComment = piece === "#" || (inComment && piece !== "\n");
      return "";
    }
    const construct = UNSUPPORTED.find(([pattern]) => pattern.test(piece))?.[1];
    if (construct) throw new UserError(`${construct} is not supported in a regular expression`);
    if (piece.startsWith("(?")) return piece.replace("m", "s");
    if (piece === "{,") return "{0,";
    if (piece.startsWith("[") && /&&|[^\\]\[[^:]/.test(piece.slice(1))) {
      throw new UserError("a nested character class is not supported in a regular expression");
    }
    return (
      SPELLINGS.get(piece) ??
      piece.replace(/\\u([\da-fA-F]{4})|\\./gs, (pair, code) =>
        code ? `\\x{${code}}` : pair === "\\h" ? "[:xdigit:]" : pair,
      )
    );
  });
}
