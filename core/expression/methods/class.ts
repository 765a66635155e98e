import { numberLiteral } from "../lexer.ts";
import {
  asNumber,
  EvaluationError,
  float,
  isNil,
  type RubyClass,
  Time,
  toText,
  typeOf,
  type Value,
} from "../values.ts";
import { fixed, type Methods } from "./method.ts";

/** `Integer(x)`, `Float(x)`, `String(x)` and `Array(x)`, which unlike `to_i` refuse text that is not a number. */
function convert({ name }: RubyClass, value: Value): Value {
  if (name === "String") return toText(value);
  if (name === "Array") return Array.isArray(value) ? value : isNil(value) ? [] : [value];
  const number = typeof value === "string" ? numberLiteral(value.trim()) : value;
  if (name === "Float") return float(asNumber(number));
  if (name === "Integer" && (typeof value !== "string" || typeOf(number) === "Integer"))
    return Math.trunc(asNumber(number));
  throw new EvaluationError(`cannot convert to ${name}`);
}

export const CLASS_METHODS: Methods<RubyClass> = {
  "()": fixed(convert),
  name: fixed(({ name }) => name),
  at: fixed(({ name }, seconds) => {
    if (name !== "Time") throw new EvaluationError(`${name} has no method "at"`);
    return new Time(asNumber(seconds));
  }),
};
