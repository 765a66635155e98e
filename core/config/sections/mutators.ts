import { z } from "zod";
import { type Attributes, textOf } from "../../model/attributes.ts";
import type { Findings } from "../problem.ts";
import type { MutatorDefinition } from "../settings.ts";
import { positive, text } from "../values.ts";
import { definitionsIn, isIdleTimeout, without } from "./shared.ts";

export const mutatorSection = z.looseObject({ command: text, timeout: positive.optional() });

export function readMutators(raw: Attributes, findings: Findings): Map<string, MutatorDefinition> {
  const mutators = new Map<string, MutatorDefinition>();
  for (const [name, mutator] of definitionsIn(raw, "mutators", findings)) {
    const issues = findings.validate(mutatorSection, mutator, ["mutators", name], (issue) =>
      isIdleTimeout(mutator, issue),
    );
    mutators.set(name, { ...without(mutator, issues), name, command: textOf(mutator.command) ?? "" });
  }
  return mutators;
}
