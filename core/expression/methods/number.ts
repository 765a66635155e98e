import { asNumber, EvaluationError, float, typeOf, type Value } from "../values.ts";
import { between, fixed, type Method, type Methods } from "./method.ts";

function arithmetic(operate: (a: number, b: number) => number, onIntegers = operate): (a: Value, b: Value) => Value {
  return (a, b) =>
    typeOf(a) === "Integer" && typeOf(b) === "Integer"
      ? integer(onIntegers(asNumber(a), asNumber(b)))
      : float(operate(asNumber(a), asNumber(b)));
}

function integer(number: number): number {
  if (!Number.isFinite(number)) throw new EvaluationError("division by zero, or a number that is too large");
  // Adding zero turns -0 into 0.
  return number + 0;
}

function modulo(a: number, b: number): number {
  const remainder = a % b;
  return remainder !== 0 && remainder < 0 !== b < 0 ? remainder + b : remainder;
}

function keepingType(operate: (number: number) => number): Method<Value> {
  return fixed((self) => (typeOf(self) === "Float" ? float : integer)(operate(asNumber(self))));
}

function rounding(round: (number: number) => number): Method<Value> {
  return between(0, 1, (self, [digits = 0]) => {
    const scale = 10 ** Math.abs(asNumber(digits));
    if (asNumber(digits) <= 0) return integer(round(asNumber(self) / scale) * scale);
    return typeOf(self) === "Float" ? float(round(asNumber(self) * scale) / scale) : self;
  });
}

export const add: (a: Value, b: Value) => Value = arithmetic((a, b) => a + b);

export const NUMBER_METHODS: Methods<Value> = {
  "+": fixed(add),
  "-": fixed(arithmetic((a, b) => a - b)),
  "*": fixed(arithmetic((a, b) => a * b)),
  "/": fixed(
    arithmetic(
      (a, b) => a / b,
      (a, b) => Math.floor(a / b),
    ),
  ),
  "% modulo": fixed(arithmetic(modulo)),
  "**": fixed(arithmetic((a, b) => a ** b)),
  div: fixed((self, other) => integer(Math.floor(asNumber(self) / asNumber(other)))),
  fdiv: fixed((self, other) => float(asNumber(self) / asNumber(other))),
  "-@": keepingType((number) => -number),
  "+@": keepingType((number) => number),
  abs: keepingType(Math.abs),
  round: rounding((number) => Math.sign(number) * Math.round(Math.abs(number))),
  floor: rounding(Math.floor),
  ceil: rounding(Math.ceil),
  "to_i truncate": fixed((self) => integer(Math.trunc(asNumber(self)))),
  to_f: fixed((self) => float(asNumber(self))),
  "zero?": fixed((self) => asNumber(self) === 0),
  "nonzero?": fixed((self) => (asNumber(self) === 0 ? null : self)),
  "positive?": fixed((self) => asNumber(self) > 0),
  "negative?": fixed((self) => asNumber(self) < 0),
};

export const INTEGER_METHODS: Methods<number> = {
  "even?": fixed((self) => self % 2 === 0),
  "odd?": fixed((self) => self % 2 !== 0),
  "succ next": fixed((self) => self + 1),
  pred: fixed((self) => self - 1),
  "&": fixed((self, other) => Number(BigInt(self) & BigInt(asNumber(other)))),
  "|": fixed((self, other) => Number(BigInt(self) | BigInt(asNumber(other)))),
};
