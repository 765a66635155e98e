import { EvaluationError } from "./values.ts";

// A unit is an item or a character. This is enough to go over the largest check output several times.
const UNITS_PER_EVALUATION = 16_000_000;

/** What a call, or making an item, costs. */
export const STEP = 32;

let remaining = 0;

/** Starts an evaluation. They are synchronous and never nest, so one counter serves all. */
export function resetBudget(): void {
  remaining = UNITS_PER_EVALUATION;
}

/** Pays for work before it is done, so that no value can make an expression run long or fill the memory. */
export function spend(units: number): void {
  remaining -= units;
  if (!(remaining >= 0)) throw new EvaluationError("the expression needs too much work");
}
