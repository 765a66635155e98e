import { STEP, spend } from "../budget.ts";
import {
  asArray,
  asNumber,
  asString,
  compare,
  EvaluationError,
  equals,
  isNil,
  isTruthy,
  Range,
  toText,
  type Value,
} from "../values.ts";
import { type BlockFunction, between, fixed, type Method, type Methods, withBlock } from "./method.ts";
import { add } from "./number.ts";
import { fitsPattern } from "./object.ts";

/** The bounds that `[index]`, `[start, length]` or `[range]` select, or undefined where Ruby gives nil. */
export function sliceBounds(size: number, args: Value[]): [number, number] | undefined {
  const [selector, length] = args;
  const position = (index: Value): number => Math.trunc(asNumber(index)) + (asNumber(index) < 0 ? size : 0);
  const start = position(selector instanceof Range ? selector.first : selector);
  if (start < 0 || start > size) return undefined;
  if (selector instanceof Range) return [start, Math.max(start, position(selector.last) + Number(!selector.exclusive))];
  if (args.length === 1) return start < size ? [start, start + 1] : undefined;
  return asNumber(length) < 0 ? undefined : [start, start + asNumber(length)];
}

function contains(items: Value[], wanted: Value): boolean {
  spend(items.length);
  return items.some((item) => equals(item, wanted));
}

function unique(items: Value[]): Value[] {
  const kept: Value[] = [];
  for (const item of items) if (!contains(kept, item)) kept.push(item);
  return kept;
}

function flatten(items: Value[]): Value[] {
  spend(items.length);
  return items.flatMap((item) => (Array.isArray(item) ? flatten(item) : [item]));
}

function count(value: Value): number {
  if (asNumber(value) < 0) throw new EvaluationError("a count cannot be negative");
  return Math.trunc(asNumber(value));
}

function lastItems(items: Value[], size: Value): Value[] {
  return items.slice(Math.max(0, items.length - count(size)));
}

/** For `any?` and its like, which test by a pattern, else a block, else truthiness. */
function quantifier(decide: (items: Value[], test: (item: Value) => boolean) => boolean): Method<Value[]> {
  return withBlock(1, (items, args, block) =>
    decide(items, (item) => (args.length > 0 ? fitsPattern(args[0], item) : isTruthy(block ? block(item) : item))),
  );
}

function iterator(run: (items: Value[], block: (item: Value) => Value) => Value): Method<Value[]> {
  return withBlock(0, (items, _, block) => {
    if (!block) throw new EvaluationError("a block is required");
    return run(items, (item) => block(item));
  });
}

function sorted(items: Value[], by: BlockFunction = compare): Value[] {
  spend(items.length * STEP);
  // Ruby's nil must not be undefined here, which `toSorted` never compares.
  return items.map((item) => item ?? null).toSorted((a, b) => asNumber(by(a, b)));
}

/** For arrays, and for ranges and hashes as lists of their items. */
export const ENUMERABLE_METHODS: Methods<Value[]> = {
  to_a: fixed((items) => items),
  "size length": fixed((items) => items.length),
  "any?": quantifier((items, test) => items.some(test)),
  "all?": quantifier((items, test) => items.every(test)),
  "none?": quantifier((items, test) => !items.some(test)),
  "one?": quantifier((items, test) => items.filter(test).length === 1),
  count: withBlock(
    1,
    (items, args, block) =>
      items.filter((item) => (args.length > 0 ? equals(item, args[0]) : !block || isTruthy(block(item)))).length,
  ),
  "select filter find_all": iterator((items, block) => items.filter((item) => isTruthy(block(item)))),
  reject: iterator((items, block) => items.filter((item) => !isTruthy(block(item)))),
  "find detect": iterator((items, block) => items.find((item) => isTruthy(block(item)))),
  "map collect": iterator((items, block) => items.map(block)),
  take_while: iterator((items, block) => {
    const stop = items.findIndex((item) => !isTruthy(block(item)));
    return stop < 0 ? items : items.slice(0, stop);
  }),
  grep: fixed((items, pattern) => items.filter((item) => fitsPattern(pattern, item))),
  first: between(0, 1, (items, args) => (args.length > 0 ? items.slice(0, count(args[0])) : items[0])),
  last: between(0, 1, (items, args) => (args.length > 0 ? lastItems(items, args[0]) : items.at(-1))),
  take: fixed((items, size) => items.slice(0, count(size))),
  drop: fixed((items, size) => items.slice(count(size))),
  uniq: fixed(unique),
  sort: withBlock(0, (items, _, block) => sorted(items, block)),
  min: fixed((items) => sorted(items)[0]),
  max: fixed((items) => sorted(items).at(-1)),
  sum: withBlock(1, (items, [start = 0], block) =>
    items.reduce((sum, item) => add(sum, block ? block(item) : item), start),
  ),
  "reduce inject": withBlock(2, (items, args, block) => {
    if (!block && args.at(-1) !== "+") throw new EvaluationError("a block or :+ is required");
    const all = [...(block ? args : args.slice(0, -1)), ...items];
    return all.length === 0 ? null : all.reduce((total, item) => (block ?? add)(total, item));
  }),
};

export const ARRAY_METHODS: Methods<Value[]> = {
  "[] slice": between(1, 2, (items, args) => {
    const bounds = sliceBounds(items.length, args);
    return bounds && (args.length === 1 && !(args[0] instanceof Range) ? items[bounds[0]] : items.slice(...bounds));
  }),
  "empty?": fixed((items) => items.length === 0),
  "include? member?": fixed(contains),
  index: fixed((items, wanted) => {
    const index = items.findIndex((item) => equals(item, wanted));
    return index < 0 ? null : index;
  }),
  "+": fixed((items, other) => items.concat(asArray(other))),
  "*": fixed((items, times) => {
    spend((items.length + 1) * count(times) * STEP);
    return Array.from({ length: count(times) }, () => items).flat();
  }),
  "- difference": fixed((items, other) => items.filter((item) => !contains(asArray(other), item))),
  "& intersection": fixed((items, other) => unique(items.filter((item) => contains(asArray(other), item)))),
  "| union": fixed((items, other) => unique(items.concat(asArray(other)))),
  "intersect?": fixed((items, other) => asArray(other).some((item) => contains(items, item))),
  reverse: fixed((items) => items.toReversed()),
  compact: fixed((items) => items.filter((item) => !isNil(item))),
  flatten: fixed(flatten),
  join: between(0, 1, (items, [separator = ""]) => {
    const texts = flatten(items).map(toText);
    spend(texts.reduce((total, text) => total + text.length + asString(separator).length, 0));
    return texts.join(asString(separator));
  }),
};

export const RANGE_METHODS: Methods<Range> = {
  "include? member? cover?": fixed((range, value) => range.covers(value)),
  last: between(0, 1, (range, args) => (args.length > 0 ? lastItems(itemsOfRange(range), args[0]) : range.last)),
};

export function itemsOfRange({ first, last, exclusive }: Range): number[] {
  if (typeof first !== "number" || !Number.isInteger(first)) throw new EvaluationError("only integers can be listed");
  const length = Math.max(0, (exclusive ? Math.ceil(asNumber(last)) : Math.floor(asNumber(last)) + 1) - first);
  spend(length * STEP);
  return Array.from({ length }, (_, index) => first + index);
}
