import { UserError } from "../errors.ts";
import { splitTokens, type Token } from "../match/token-syntax.ts";
import { nextToken, readQuoted, type Source, TOKEN_MARK, take } from "./quoted-literals.ts";
import type { Node } from "./syntax.ts";
import { float, type Value } from "./values.ts";

export interface Lexeme {
  kind: "operand" | "name" | "method" | "mark" | "end";
  text: string;
  spaceBefore: boolean;
  spaceAfter: boolean;
  node?: Node;
}

const NUMBER = /0x[\da-f]+|0b[01]+|0o?[0-7]+(?![\d.])|\d+(?:_\d+)*(\.\d+(?:_\d+)*)?(e[+-]?\d+)?/iy;
const METHOD_NAME = /[A-Za-z_]\w*(?:[?!](?![=~]))?/y;
const NAME = /defined\?|[A-Za-z_]\w*/y;
const MARK = /<=>|===|\.\.\.?|&\.|&&|\|\||\*\*|[=!<>]=|[=!]~|<<|>>|=>|->|::|[^\s\w]/uy;
const WORD_OPERATORS = new Set(["and", "or", "not", "defined?"]);

export function lex(expression: string): Lexeme[] {
  if (expression.includes(TOKEN_MARK)) throw new UserError("unexpected NUL character");
  const parts = splitTokens(expression);
  const source: Source = {
    text: parts.map((part) => (typeof part === "string" ? part : TOKEN_MARK)).join(""),
    offset: 0,
    tokens: parts.filter((part): part is Token => typeof part !== "string"),
  };
  const lexemes: Lexeme[] = [];
  while (lexemes.at(-1)?.kind !== "end") {
    const spaceBefore = take(source, /(?:\s|#[^\n\0]*)+/y) !== undefined;
    const start = source.offset;
    const { kind, node } = read(source, lexemes.at(-1), spaceBefore);
    const text = source.text.slice(start, source.offset).replaceAll(TOKEN_MARK, ":::…:::");
    lexemes.push({ kind, node, text, spaceBefore, spaceAfter: /\s/.test(source.text.charAt(source.offset)) });
  }
  return lexemes;
}

/** The number that a whole text spells in Ruby, if it is one. */
export function numberLiteral(text: string): Value {
  const source: Source = { text: text.replace(/^[+-]/, ""), offset: 0, tokens: [] };
  const value = readNumber(source, text.startsWith("-") ? -1 : 1);
  return source.offset === source.text.length ? value : undefined;
}

function readNumber(source: Source, sign = 1): Value {
  const [text, fraction, exponent] = take(source, NUMBER) ?? [];
  if (text === undefined) return undefined;
  if (fraction || exponent) return float(sign * Number(text.replaceAll("_", "")));
  return sign * Number(text.replaceAll("_", "").replace(/^0(?=[0-7]+$)/, "0o"));
}

function read(source: Source, previous: Lexeme | undefined, spaceBefore: boolean): Pick<Lexeme, "kind" | "node"> {
  if (source.offset === source.text.length) return { kind: "end" };
  const afterDot = previous?.kind === "mark" && (previous.text === "." || previous.text === "&.");
  if (afterDot && take(source, METHOD_NAME)) return { kind: "method" };
  const node = readOperand(source, expectsOperand(source, previous, spaceBefore));
  if (node) return { kind: "operand", node };
  const name = take(source, NAME)?.[0];
  if (name) return { kind: WORD_OPERATORS.has(name) ? "mark" : "name" };
  take(source, MARK);
  return { kind: "mark" };
}

/** Whether `/`, `%` and `:` begin a literal here, or are operators. As in Ruby, `x.size /2` is taken as an argument. */
function expectsOperand(source: Source, previous: Lexeme | undefined, spaceBefore: boolean): boolean {
  if (previous?.kind === "method") return spaceBefore && !/\s/.test(source.text.charAt(source.offset + 1));
  return !previous || (previous.kind === "mark" && !/^[)\]}]$/.test(previous.text));
}

function readOperand(source: Source, expected: boolean): Node | undefined {
  const number = readNumber(source);
  if (number !== undefined) return { kind: "literal", value: number };
  if (take(source, /\0/y)) return { kind: "token", token: nextToken(source), fallback: undefined };
  const opening = take(source, expected ? /['"/]|%[A-Za-z]?[^\w\s\0]/y : /['"]/y);
  if (opening) return readQuoted(source, opening[0]);
  if (!expected) return undefined;

  const symbol = take(source, /:([A-Za-z_]\w*(?:[?!](?![=~]))?|[+*'"\0])/y)?.[1];
  if (symbol === TOKEN_MARK) return { kind: "string", template: [nextToken(source)] };
  if (symbol === "'" || symbol === '"') return readQuoted(source, symbol);
  return symbol === undefined ? undefined : { kind: "literal", value: symbol };
}
