// Pieces of requests that several resources share.
import { type ZodType, z } from "zod";
import { numberThat, rule } from "../../core/config/values.ts";
import { type Attributes, isAttributes } from "../../core/model/attributes.ts";

export const CENTURY_SECONDS = 100 * 365 * 86_400;

export const wholeNumber = numberThat(
  (value) => Number.isSafeInteger(value) && value >= 0,
  "must be a whole number, 0 or more",
);

/** Passed on untouched, since zod's own object schemas drop a `__proto__` key. */
export const anyObject: ZodType<Attributes> = z
  .custom<Attributes>(isAttributes, rule("must be an object"))
  .meta({ type: "object" });

/** Seconds from now. Lists show "never" as -1, so that is taken too. */
export const lifetime: ZodType<number | undefined> = z
  .int(rule("must be a whole number of seconds"))
  .max(CENTURY_SECONDS)
  .nullish()
  .transform((seconds) => (seconds === null || seconds === -1 ? undefined : seconds));

export function commaSeparated(text: string): string[] {
  return text
    .split(",")
    .map((part) => part.trim())
    .filter(Boolean);
}
