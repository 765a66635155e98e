import { UserError } from "../errors.ts";
import type { Lexeme } from "./lexer.ts";

const CONSTRUCTS = new Map([
  ["=", "assignment (to compare, write ==)"],
  [";", "more than one statement (;)"],
  ["`", "running a command in backticks"],
  ["$", "a global variable ($)"],
  ["@", "an instance variable (@)"],
  ["{", "a hash literal"],
  ["->", "a lambda (->)"],
  ...["::", "<<", ">>", "^", "~", "=>"].map((mark): [string, string] => [mark, `the operator ${mark}`]),
  ..."if unless case while until begin rescue do def class return yield"
    .split(" ")
    .map((keyword): [string, string] => [keyword, `the keyword "${keyword}"`]),
]);

/** The parser's place among the lexemes. */
export class Cursor {
  readonly #lexemes: Lexeme[];
  #index = 0;

  constructor(lexemes: Lexeme[]) {
    this.#lexemes = lexemes;
  }

  peek(ahead = 0): Lexeme {
    return this.#lexemes[Math.min(this.#index + ahead, this.#lexemes.length - 1)] as Lexeme;
  }

  next(): Lexeme {
    const lexeme = this.peek();
    this.#index++;
    return lexeme;
  }

  /** Consumes the next lexeme if it is one of these marks. */
  accept(...marks: string[]): string | undefined {
    const { kind, text } = this.peek();
    return kind === "mark" && marks.includes(text) ? this.next().text : undefined;
  }

  expect(mark: string): void {
    if (!this.accept(mark))
      throw this.peek().kind === "end" ? new UserError(`${mark} is missing`) : unexpected(this.peek());
  }
}

/** The error for a lexeme that has no place here, naming the Ruby construct that it begins. */
export function unexpected({ kind, text }: Lexeme): UserError {
  if (kind === "end") return new UserError("the expression is incomplete");
  return new UserError(CONSTRUCTS.has(text) ? `${CONSTRUCTS.get(text)} is not supported` : `unexpected ${text}`);
}

export function isKeyword({ text }: Lexeme): boolean {
  return CONSTRUCTS.has(text);
}
