import { type Attributes, valueAt } from "../../model/attributes.ts";
import { asNumber, EvaluationError, equals, isNil, isTruthy, typeOf, type Value } from "../values.ts";
import { between, fixed, type Method, type Methods, withBlock } from "./method.ts";

function hasKey(hash: Attributes, key: Value): key is string {
  return typeof key === "string" && Object.hasOwn(hash, key);
}

function child(container: Value, key: Value): Value {
  if (isNil(container)) return null;
  if (Array.isArray(container)) return container.at(asNumber(key));
  if (typeOf(container) !== "Hash") throw new EvaluationError(`cannot dig into ${typeOf(container)}`);
  return typeof key === "string" ? valueAt(container, [key]) : null;
}

function keeping(wanted: boolean): Method<Attributes> {
  return withBlock(0, (hash, _, block) => {
    if (!block) throw new EvaluationError("a block is required");
    return Object.fromEntries(Object.entries(hash).filter((pair) => isTruthy(block(...pair)) === wanted));
  });
}

export const DIG_METHODS: Methods<Value> = {
  dig: between(1, Infinity, (self, keys) => keys.reduce(child, self)),
};

export const HASH_METHODS: Methods<Attributes> = {
  "[]": fixed(child),
  fetch: between(1, 2, (hash, args) => {
    if (hasKey(hash, args[0])) return hash[args[0]];
    if (args.length === 1) throw new EvaluationError("key not found");
    return args[1];
  }),
  "key? has_key? include? member?": fixed(hasKey),
  "value? has_value?": fixed((hash, wanted) => Object.values(hash).some((value) => equals(value, wanted))),
  keys: fixed((hash) => Object.keys(hash)),
  values: fixed((hash) => Object.values(hash)),
  "empty?": fixed((hash) => Object.keys(hash).length === 0),
  "select filter": keeping(true),
  reject: keeping(false),
};
