import { z } from "zod";
import { expressionProblems } from "../../match/attributes.ts";
import { type Attributes, isAttributes } from "../../model/attributes.ts";
import type { Path } from "../issues.ts";
import type { Findings } from "../problem.ts";
import type { FilterDefinition } from "../settings.ts";
import { flag, timeWindows } from "../values.ts";
import { definitionsIn } from "./shared.ts";

export const filterSection = z.looseObject({
  attributes: z.looseObject({}),
  negate: flag.optional(),
  when: timeWindows.optional(),
});

export function readFilters(raw: Attributes, findings: Findings): Map<string, FilterDefinition> {
  const filters = new Map<string, FilterDefinition>();
  for (const [name, filter] of definitionsIn(raw, "filters", findings)) {
    findings.parse(filterSection, filter, ["filters", name]);
    checkExpressions(filter.attributes, ["filters", name, "attributes"], findings);
    filters.set(name, { ...filter, name, attributes: isAttributes(filter.attributes) ? filter.attributes : {} });
  }
  return filters;
}

/** Reports each `eval:` that is outside the supported subset of Ruby. */
export function checkExpressions(attributes: unknown, path: Path, findings: Findings): void {
  if (!isAttributes(attributes)) return;
  for (const problem of expressionProblems(attributes)) findings.error([...path, ...problem.path], problem.message);
}
