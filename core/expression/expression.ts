import { UserError } from "../errors.ts";
import { memoize } from "../match/memoize.ts";
import { attributeFor, splitTokens, type Token } from "../match/token-syntax.ts";
import type { Attributes } from "../model/attributes.ts";
import { resetBudget } from "./budget.ts";
import { evaluate } from "./interpreter.ts";
import { parse } from "./parser.ts";
import type { Node } from "./syntax.ts";
import { isTruthy } from "./values.ts";

const compile = memoize((expression): { root: Node; required: Token[] } | { problem: string } => {
  try {
    const root = parse(expression);
    const tokens = splitTokens(expression).filter((part) => typeof part !== "string");
    return { root, required: tokens.filter((token) => token.fallback === undefined) };
  } catch (error) {
    if (error instanceof UserError) return { problem: error.message };
    throw error;
  }
});

/** Why a Ruby expression cannot be used, if it cannot. */
export function expressionProblem(expression: string): string | undefined {
  const compiled = compile(expression);
  return "problem" in compiled ? compiled.problem : undefined;
}

/** Whether a Ruby expression holds for `value`. As in Sensu, an unmatched token or any error means that it does not. */
export function expressionHolds(expression: string, value: unknown, subject: Attributes): boolean {
  const compiled = compile(expression);
  if ("problem" in compiled || compiled.required.some((token) => attributeFor(token, subject) === undefined))
    return false;
  resetBudget();
  try {
    return isTruthy(evaluate(compiled.root, { subject, variables: new Map([["value", value]]) }));
  } catch {
    return false;
  }
}
