import { type Attributes, isAttributes, valueAt } from "../model/attributes.ts";
import { memoize } from "./memoize.ts";

/** `:::name|fallback:::` */
export interface Token {
  name: string;
  path: string[];
  fallback: string | undefined;
}

const TOKEN = /:::([^:][^\n]*?):::/;

export function hasToken(text: string): boolean {
  return TOKEN.test(text);
}

/** A text as its literal parts and its tokens, in order. */
export const splitTokens: (text: string) => readonly (string | Token)[] = memoize((text) =>
  text.split(TOKEN).map((part, index) => (index % 2 === 0 ? part : parseToken(part))),
);

function parseToken(body: string): Token {
  const bar = body.indexOf("|");
  const name = bar < 0 ? body : body.slice(0, bar);
  return { name, path: name.split("."), fallback: bar < 0 ? undefined : body.slice(bar + 1) };
}

/** The attribute a token names. As in Sensu, it is the first value on the path that is not an object; null is absent. */
export function attributeFor(token: Token, attributes: Attributes): unknown {
  let value: unknown = attributes;
  for (const key of token.path) {
    value = valueAt(value, [key]);
    if (!isAttributes(value)) return value ?? undefined;
  }
  return undefined;
}
