import { expressionHolds, expressionProblem } from "../expression/expression.ts";
import { equals } from "../expression/values.ts";
import { type Attributes, isAttributes } from "../model/attributes.ts";
import { rubyText } from "./ruby-text.ts";

const EVAL_PREFIX = "eval:";

/**
 * Whether the subject has every attribute of the pattern. Objects match by their listed keys, values of different types
 * as text, and an `eval:` string by its expression, unless `evaluate` is false.
 */
export function attributesMatch(subject: Attributes, pattern: Attributes, options?: { evaluate?: boolean }): boolean {
  const matches = (actual: unknown, wanted: unknown): boolean => {
    if (actual === wanted) return true;
    if (isAttributes(wanted) && isAttributes(actual)) {
      return Object.keys(wanted).every((key) => matches(Object.hasOwn(actual, key) ? actual[key] : null, wanted[key]));
    }
    if (isExpression(wanted) && options?.evaluate !== false) {
      return expressionHolds(wanted.slice(EVAL_PREFIX.length), actual, subject);
    }
    return equals(actual, wanted) || rubyText(actual) === rubyText(wanted);
  };
  return matches(subject, pattern);
}

/** Each `eval:` in a pattern that is not valid, or not in the supported subset of Ruby. */
export function expressionProblems(attributes: Attributes): { path: string[]; message: string }[] {
  return Object.entries(attributes).flatMap(([key, value]) => {
    if (isAttributes(value))
      return expressionProblems(value).map(({ path, message }) => ({ path: [key, ...path], message }));
    const message = isExpression(value) ? expressionProblem(value.slice(EVAL_PREFIX.length)) : undefined;
    return message === undefined ? [] : [{ path: [key], message }];
  });
}

function isExpression(value: unknown): value is string {
  return typeof value === "string" && value.startsWith(EVAL_PREFIX);
}
