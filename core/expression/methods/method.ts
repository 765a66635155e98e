import type { Value } from "../values.ts";

export type BlockFunction = (...args: Value[]) => Value;

export interface Method<Self> {
  /** The fewest and the most arguments. */
  arity: readonly [number, number];
  takesBlock: boolean;
  run(self: Self, args: Value[], block: BlockFunction | undefined): Value;
}

/** A key may hold several names for one method, separated by spaces. */
export type Methods<Self> = Record<string, Method<Self>>;

/** A method that needs exactly the arguments its function declares. */
export function fixed<Self>(run: (self: Self, ...args: Value[]) => Value): Method<Self> {
  const count = Math.max(0, run.length - 1);
  return { arity: [count, count], takesBlock: false, run: (self, args) => run(self, ...args) };
}

export function between<Self>(fewest: number, most: number, run: (self: Self, args: Value[]) => Value): Method<Self> {
  return { arity: [fewest, most], takesBlock: false, run };
}

export function withBlock<Self>(most: number, run: Method<Self>["run"]): Method<Self> {
  return { arity: [0, most], takesBlock: true, run };
}
