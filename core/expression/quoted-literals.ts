import { UserError } from "../errors.ts";
import type { Token } from "../match/token-syntax.ts";
import { regexpOf } from "./regexp.ts";
import type { Node, Template } from "./syntax.ts";

/** Takes the place of each `:::token:::` while the source is read, so that a token's value is never parsed. */
export const TOKEN_MARK = "\0";

export interface Source {
  text: string;
  offset: number;
  /** The tokens whose marks have not been read yet. */
  tokens: Token[];
}

type Style = "single" | "double" | "words" | "regexp";

const STYLES: Record<string, Style> = {
  "'": "single",
  "%q": "single",
  '"': "double",
  "%Q": "double",
  "%": "double",
  "%w": "words",
  "%W": "words",
  "%i": "words",
  "%I": "words",
  "/": "regexp",
  "%r": "regexp",
};
const CLOSERS: Record<string, string> = { "(": ")", "[": "]", "{": "}", "<": ">" };
const ESCAPES: Record<string, string> = {
  n: "\n",
  t: "\t",
  r: "\r",
  s: " ",
  e: "\x1b",
  a: "\x07",
  b: "\b",
  f: "\f",
  v: "\v",
};
const CODE_ESCAPE = /u([\da-fA-F]{4})|u\{(10[\da-fA-F]{4}|[\da-fA-F]{1,5})\}|x([\da-fA-F]{1,2})|([0-7]{1,3})/y;

/** Consumes what a sticky pattern matches at the current offset. */
export function take(source: Source, pattern: RegExp): RegExpExecArray | undefined {
  pattern.lastIndex = source.offset;
  const match = pattern.exec(source.text) ?? undefined;
  source.offset += match?.[0].length ?? 0;
  return match;
}

export function nextToken(source: Source): Token {
  const token = source.tokens.shift();
  if (!token) throw new UserError("unexpected NUL character");
  return token;
}

/** Reads the rest of a string, word list or regular expression, after its opening such as `'` or `%w(`. */
export function readQuoted(source: Source, opening: string): Node {
  const style = STYLES[opening.length > 1 ? opening.slice(0, -1) : opening];
  if (!style) throw new UserError(`${opening[1] === "x" ? "running a command" : opening} is not supported`);
  const templates = readTemplates(source, opening.slice(-1), style, !/^('|%[qwi])/.test(opening));
  if (style === "words") return { kind: "array", items: templates.filter((word) => word.length > 0).map(stringNode) };
  const [template = []] = templates;
  if (style !== "regexp") return stringNode(template);

  const flags = take(source, /[imxou]*/y)?.[0] ?? "";
  const regexp = regexpOf(
    template.map((part) => (typeof part === "string" ? part : (part.fallback ?? "1"))).join(""),
    flags,
  );
  return template.every(isText) ? { kind: "literal", value: regexp } : { kind: "regexp", template, flags };
}

function isText(part: string | Token): part is string {
  return typeof part === "string";
}

function stringNode(template: Template): Node {
  return template.every(isText) ? { kind: "literal", value: template.join("") } : { kind: "string", template };
}

/** One template, or one for each word of a list. */
function readTemplates(source: Source, opener: string, style: Style, interpolates: boolean): Template[] {
  const closer = CLOSERS[opener] ?? opener;
  let template: Template = [];
  const templates = [template];
  for (let depth = 1; ; ) {
    const character = source.text[source.offset++];
    if (character === undefined) throw new UserError(`the closing ${closer} is missing`);
    if (character === closer && --depth === 0) return templates;
    if (character === opener && opener !== closer) depth++;
    if (interpolates && character === "#" && source.text[source.offset] === "{") {
      throw new UserError("interpolation with #{} is not supported");
    }
    if (character === TOKEN_MARK) template.push(nextToken(source));
    else if (style === "words" && /\s/.test(character)) {
      template = [];
      templates.push(template);
    } else {
      const text = character === "\\" ? readEscape(source, style, opener + closer) : character;
      template.push(typeof template.at(-1) === "string" ? template.pop() + text : text);
    }
  }
}

function readEscape(source: Source, style: Style, delimiters: string): string {
  const code = style === "double" ? take(source, CODE_ESCAPE) : undefined;
  if (code) return String.fromCodePoint(Number.parseInt(code[1] ?? code[2] ?? code[3] ?? code[0], code[4] ? 8 : 16));
  const character = source.text[source.offset];
  if (character === undefined || character === TOKEN_MARK) return style === "regexp" ? "\\\\" : "\\";
  source.offset++;
  if (style === "double") return ESCAPES[character] ?? character;
  const literal = `\\${delimiters}`.includes(character) || (style === "words" && character === " ");
  return style !== "regexp" && literal ? character : `\\${character}`;
}
