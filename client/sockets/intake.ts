import { randomUUID } from "node:crypto";
import { describeIssues } from "../../core/config/issues.ts";
import { checkResultSchema } from "../../core/config/sections/result.ts";
import { messageOf } from "../../core/errors.ts";
import { cutOutput } from "../../core/exec/output.ts";
import { nestsDeeperThan } from "../../core/model/attributes.ts";
import type { CheckResult } from "../../core/model/check.ts";
import { unixSeconds, withDeadline } from "../../core/time/clock.ts";
import type { ClientContext } from "../context.ts";
import type { Results } from "../results.ts";

export interface Refusal {
  /** `invalid` is the sender's fault; `unavailable` is worth another try. */
  kind: "invalid" | "unavailable";
  reason: string;
}

/** What the three sockets share: checking results, spooling them, and counting refusals. */
export interface Intake {
  /** Takes a result or a list of them; none unless all are valid. Resolves to undefined once they are safe. */
  accept(value: unknown): Promise<Refusal | undefined>;
  /** Counts and logs input that was refused. */
  refuse(reason: string, kind?: Refusal["kind"]): Refusal;
  readonly refused: number;
}

// With the disk failing, a result is safe only when the broker has it.
const SAFE_WITHIN_MS = 10_000;

/** The JSON value in the bytes, or undefined. A parser's own message would quote the input. */
export function parseJson(bytes: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    return undefined;
  }
}

export function createIntake(context: ClientContext, results: Results): Intake {
  const { clock, log } = context;
  let refused = 0;

  function refuse(reason: string, kind: Refusal["kind"] = "invalid"): Refusal {
    refused++;
    log.repeating("warn", "refused input on a client socket", { reason });
    return { kind, reason };
  }

  function toResult(item: unknown): CheckResult {
    const { limits } = context.settings.tocsin;
    if (nestsDeeperThan(item, limits.nesting)) throw new Error(`the result nests deeper than ${limits.nesting} levels`);
    const parsed = checkResultSchema.safeParse(item);
    if (!parsed.success) throw new Error(describeIssues(parsed.error));
    const now = unixSeconds(clock.now());
    const { executed, output } = parsed.data;
    const result = {
      ...parsed.data,
      output: cutOutput(output, limits.output_size).output,
      executed: executed ?? now,
      issued: now,
    };
    // Found now, an oversized result refuses its whole list.
    results.encode(result);
    return result;
  }

  return {
    refuse,
    get refused() {
      return refused;
    },
    async accept(value) {
      if (value === undefined) return refuse("the input is not JSON");
      let valid: CheckResult[];
      try {
        valid = (Array.isArray(value) ? value : [value]).map(toResult);
      } catch (error) {
        return refuse(messageOf(error));
      }
      const spooled = Promise.all(valid.map(async (result) => results.report(result, randomUUID())));
      const safe = await withDeadline(clock, SAFE_WITHIN_MS, "spooling", spooled).catch(() => [false]);
      return safe.every(Boolean) ? undefined : refuse("the spool is full or cannot be written", "unavailable");
    },
  };
}
