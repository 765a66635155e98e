import { UserError } from "../errors.ts";
import { Cursor, isKeyword, unexpected } from "./cursor.ts";
import { lex } from "./lexer.ts";
import { checkCall } from "./methods/index.ts";
import type { Block, Node } from "./syntax.ts";
import { RubyClass, type Value } from "./values.ts";

const MAX_LENGTH = 8192;
const MAX_DEPTH = 64;

/** Loosest first. */
const BINARY_OPERATORS = [
  ["||"],
  ["&&"],
  ["==", "!=", "===", "=~", "!~", "<=>"],
  ["<", "<=", ">", ">="],
  ["|"],
  ["&"],
  ["+", "-"],
  ["*", "/", "%"],
];
const CLASSES = "Time String Integer Float Numeric Array Hash NilClass TrueClass FalseClass".split(" ");
const CONSTANTS = new Map<string, Value>([
  ["nil", null],
  ["true", true],
  ["false", false],
  ["Fixnum", new RubyClass("Integer")],
  ["Symbol", new RubyClass("String")],
  ...CLASSES.map((name): [string, Value] => [name, new RubyClass(name)]),
]);

/** Throws a UserError that names whatever is outside the subset. */
export function parse(expression: string): Node {
  if (expression.length > MAX_LENGTH) throw new UserError(`the expression is longer than ${MAX_LENGTH} characters`);
  const cursor = new Cursor(lex(expression));
  const node = new Parser(cursor).statement();
  if (cursor.peek().kind !== "end") throw unexpected(cursor.peek());
  return node;
}

function call(receiver: Node, name: string, ...args: Node[]): Node {
  return { kind: "call", receiver, name, args };
}

class Parser {
  readonly #cursor: Cursor;
  #variables = ["value"];
  #depth = 0;

  constructor(cursor: Cursor) {
    this.#cursor = cursor;
  }

  statement(): Node {
    let left = this.#negation();
    for (let word = this.#cursor.accept("and", "or"); word; word = this.#cursor.accept("and", "or")) {
      left = { kind: word === "and" ? "and" : "or", left, right: this.#negation() };
    }
    return left;
  }

  #nested(read: () => Node): Node {
    if (++this.#depth > MAX_DEPTH) throw new UserError("the expression is nested too deeply");
    const node = read();
    this.#depth--;
    return node;
  }

  #negation(): Node {
    return this.#cursor.accept("not")
      ? call(
          this.#nested(() => this.#negation()),
          "!",
        )
      : this.#conditional();
  }

  #conditional(): Node {
    return this.#nested(() => {
      const first = this.#binary(0);
      const dots = this.#cursor.accept("..", "...");
      const test: Node = dots ? { kind: "range", first, last: this.#binary(0), exclusive: dots === "..." } : first;
      if (!this.#cursor.accept("?")) return test;
      const whenTrue = this.#conditional();
      this.#cursor.expect(":");
      return { kind: "conditional", test, whenTrue, whenFalse: this.#conditional() };
    });
  }

  #binary(level: number): Node {
    const operators = BINARY_OPERATORS[level];
    if (!operators) return this.#signed();
    let left = this.#binary(level + 1);
    for (let mark = this.#cursor.accept(...operators); mark; mark = this.#cursor.accept(...operators)) {
      const right = this.#binary(level + 1);
      left =
        mark === "&&" || mark === "||" ? { kind: mark === "&&" ? "and" : "or", left, right } : call(left, mark, right);
    }
    return left;
  }

  #signed(): Node {
    if (this.#cursor.peek().text === "-") {
      const { spaceAfter } = this.#cursor.next();
      // The sign is part of a number, except before a power: -2.abs is 2, but -2 ** 2 is -4.
      if (spaceAfter || !/^\d/.test(this.#cursor.peek().text) || this.#cursor.peek(1).text === "**") {
        return call(
          this.#nested(() => this.#signed()),
          "-@",
        );
      }
      return this.#power(this.#postfix(call(this.#primary(), "-@")));
    }
    return this.#power(this.#unary());
  }

  #power(base: Node): Node {
    return this.#cursor.accept("**")
      ? call(
          base,
          "**",
          this.#nested(() => this.#signed()),
        )
      : base;
  }

  #unary(): Node {
    const mark = this.#cursor.accept("!", "+", "defined?");
    if (!mark) return this.#postfix(this.#primary());
    const operand = this.#nested(() => (this.#cursor.peek().text === "-" ? this.#signed() : this.#unary()));
    // An unknown name does not parse, so whatever does is defined.
    if (mark === "defined?") return { kind: "literal", value: "expression" };
    return call(operand, mark === "!" ? "!" : "+@");
  }

  #postfix(start: Node): Node {
    let node = start;
    for (let mark = this.#cursor.accept(".", "&.", "["); mark; mark = this.#cursor.accept(".", "&.", "[")) {
      node = mark === "[" ? call(node, "[]", ...this.#list("]")) : this.#methodCall(node, mark === "&.");
    }
    return node;
  }

  #methodCall(receiver: Node, skipsNil: boolean): Node {
    const method = this.#cursor.next();
    if (method.kind !== "method") throw unexpected(method);
    const name = method.text;
    const args: Node[] = [];
    let block: Block | undefined;
    const parenthesized = !this.#cursor.peek().spaceBefore && this.#cursor.accept("(");
    if (parenthesized && this.#cursor.accept("&")) block = this.#symbolBlock();
    else if (parenthesized) args.push(...this.#list(")"));
    else if (this.#startsArgument()) {
      do args.push(this.#conditional());
      while (this.#cursor.accept(","));
    }
    if (!block && this.#cursor.accept("{")) block = this.#block();
    if (name === "now" && receiver.kind === "literal" && receiver.value === CONSTANTS.get("Time"))
      return { kind: "now" };
    checkCall(name, args.length, block !== undefined);
    return { kind: "call", receiver, name, args, block, skipsNil };
  }

  /** Whether an argument follows with no parentheses, as in `value.include? "web"`. */
  #startsArgument(): boolean {
    const { kind, text, spaceBefore, spaceAfter } = this.#cursor.peek();
    if (kind !== "mark") return kind !== "end" && !isKeyword(this.#cursor.peek());
    return spaceBefore && (text === "(" || text === "[" || (!spaceAfter && (text === "-" || text === "!")));
  }

  #list(closer: string): Node[] {
    const items: Node[] = [];
    while (!this.#cursor.accept(closer)) {
      items.push(this.#conditional());
      if (this.#cursor.accept(",")) continue;
      this.#cursor.expect(closer);
      break;
    }
    return items;
  }

  #symbolBlock(): Block {
    const symbol = this.#cursor.next();
    if (!symbol.text.startsWith(":") || symbol.node?.kind !== "literal") throw unexpected(symbol);
    const name = String(symbol.node.value);
    checkCall(name, 0, false);
    this.#cursor.expect(")");
    const [item, other] = ["item", "other"].map((name): Node => ({ kind: "variable", name })) as [Node, Node];
    return /^\W/.test(name)
      ? { parameters: ["item", "other"], body: call(item, name, other) }
      : { parameters: ["item"], body: call(item, name) };
  }

  #block(): Block {
    const parameters: string[] = [];
    if (this.#cursor.accept("|")) {
      do {
        if (this.#cursor.peek().kind !== "name") throw unexpected(this.#cursor.peek());
        parameters.push(this.#cursor.next().text);
      } while (this.#cursor.accept(","));
      this.#cursor.expect("|");
    }
    const outer = this.#variables;
    this.#variables = [...outer, ...parameters];
    const body = this.statement();
    this.#variables = outer;
    this.#cursor.expect("}");
    return { parameters, body };
  }

  #primary(): Node {
    const lexeme = this.#cursor.next();
    if (lexeme.node?.kind === "token") return { ...lexeme.node, fallback: parseFallback(lexeme.node.token.fallback) };
    if (lexeme.node) return lexeme.node;
    if (lexeme.kind === "name" && !isKeyword(lexeme)) return this.#named(lexeme.text);
    if (lexeme.text === "[") return { kind: "array", items: this.#list("]") };
    if (lexeme.text !== "(") throw unexpected(lexeme);
    const inner = this.statement();
    this.#cursor.expect(")");
    return inner;
  }

  #named(name: string): Node {
    if (this.#variables.includes(name)) return { kind: "variable", name };
    if (!CONSTANTS.has(name)) {
      throw new UserError(
        `the ${/^[A-Z]/.test(name) ? "constant" : "function or variable"} "${name}" is not supported`,
      );
    }
    const constant: Node = { kind: "literal", value: CONSTANTS.get(name) };
    return this.#cursor.accept("(") ? call(constant, "()", ...this.#list(")")) : constant;
  }
}

/** A default is the author's own Ruby. One that does not parse fails only when it is used, as in Sensu. */
function parseFallback(fallback: string | undefined): Node | undefined {
  try {
    return fallback === undefined ? undefined : parse(fallback);
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}
