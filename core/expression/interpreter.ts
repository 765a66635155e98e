import { rubyText } from "../match/ruby-text.ts";
import { attributeFor, type Token } from "../match/token-syntax.ts";
import type { Attributes } from "../model/attributes.ts";
import { STEP, spend } from "./budget.ts";
import { numberLiteral } from "./lexer.ts";
import { callMethod } from "./methods/index.ts";
import type { BlockFunction } from "./methods/method.ts";
import { escapeRegexp, regexpOf } from "./regexp.ts";
import type { Block, Node, Template } from "./syntax.ts";
import { asNumber, EvaluationError, isNil, isTruthy, Range, Time, type Value } from "./values.ts";

export interface Scope {
  /** What tokens are filled from. */
  subject: Attributes;
  variables: ReadonlyMap<string, Value>;
}

const KEYWORD_VALUES = new Map([
  ["true", true],
  ["false", false],
  ["nil", null],
]);

export function evaluate(node: Node, scope: Scope): Value {
  switch (node.kind) {
    case "literal":
      return node.value;
    case "string":
      return fill(node.template, scope, (text) => text);
    case "regexp":
      return regexpOf(fill(node.template, scope, escapeRegexp), node.flags);
    case "token":
      return bareToken(node.token, node.fallback, scope);
    case "variable":
      return scope.variables.get(node.name);
    case "now":
      return new Time(asNumber(scope.subject.timestamp));
    case "array":
      spend(node.items.length);
      return node.items.map((item) => evaluate(item, scope));
    case "range":
      return new Range(evaluate(node.first, scope), evaluate(node.last, scope), node.exclusive);
    case "and":
    case "or": {
      const left = evaluate(node.left, scope);
      return isTruthy(left) === (node.kind === "or") ? left : evaluate(node.right, scope);
    }
    case "conditional":
      return evaluate(isTruthy(evaluate(node.test, scope)) ? node.whenTrue : node.whenFalse, scope);
    case "call": {
      const receiver = evaluate(node.receiver, scope);
      if (node.skipsNil && isNil(receiver)) return null;
      const args = node.args.map((argument) => evaluate(argument, scope));
      return callMethod(receiver, node.name, args, node.block && closureOf(node.block, scope));
    }
  }
}

function closureOf({ parameters, body }: Block, scope: Scope): BlockFunction {
  const variables = new Map(scope.variables);
  const inner = { subject: scope.subject, variables };
  return (...given) => {
    spend(STEP);
    const args = parameters.length > 1 && given.length === 1 && Array.isArray(given[0]) ? given[0] : given;
    for (const [index, name] of parameters.entries()) variables.set(name, args[index]);
    return evaluate(body, inner);
  };
}

function fill(template: Template, { subject }: Scope, encode: (text: string) => string): string {
  const pieces = template.map((part) => {
    if (typeof part === "string") return part;
    const value = attributeFor(part, subject);
    return value === undefined ? part.fallback : encode(rubyText(value));
  });
  const text = pieces.join("");
  spend(text.length);
  return text;
}

/** Sensu pastes a token outside quotes in as code, so "3" is a number there. Other text stays out of the expression. */
function bareToken(token: Token, fallback: Node | undefined, scope: Scope): Value {
  const value = attributeFor(token, scope.subject);
  if (value === undefined && fallback) return evaluate(fallback, scope);
  const text = typeof value === "string" ? value.trim() : undefined;
  const literal =
    text === undefined ? value : KEYWORD_VALUES.has(text) ? KEYWORD_VALUES.get(text) : numberLiteral(text);
  if (literal === undefined) throw new EvaluationError(`the token ${token.name} needs quotes around it`);
  return literal;
}
