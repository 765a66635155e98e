import type { RE2JS } from "re2js";
import { messageOf, UserError } from "../errors.ts";
import { labelIn } from "../model/alert.ts";
import type { Matcher } from "../model/matchers.ts";
import { memoize } from "./memoize.ts";
import { loadRe2 } from "./re2.ts";

const compiled = memoize((pattern): RE2JS => {
  const RE2JS = loadRe2();
  try {
    return RE2JS.compile(pattern, RE2JS.DOTALL);
  } catch (error) {
    const reason = messageOf(error).replace("(?s)", "");
    throw new UserError(`${JSON.stringify(pattern)} is not a regular expression: ${reason}`);
  }
});

/** Whether labels satisfy every matcher. A regular expression must match a whole value. */
export function labelsMatch(labels: unknown, matchers: readonly Matcher[]): boolean {
  return matchers.every(({ name, value, isRegex, isEqual }) => {
    const actual = labelIn(labels, name);
    return (isRegex ? compiled(value).matcher(actual).matches() : actual === value) === isEqual;
  });
}

/** Throws a `UserError` if the matcher's regular expression is not valid. */
export function checkMatcher(matcher: Matcher): Matcher {
  if (matcher.isRegex) compiled(matcher.value);
  return matcher;
}
