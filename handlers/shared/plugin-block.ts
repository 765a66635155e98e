import type { ZodType } from "zod";
import { type Attributes, isAttributes, valueAt } from "../../core/model/attributes.ts";
import type { Problem } from "../define.ts";

export interface PluginBlock<Values> {
  /** Its top-level key. */
  name: string;
  /** As written, for keys of the user's choosing such as teams. */
  raw: Attributes;
  /** Undefined when there are problems. */
  values: Values | undefined;
  problems: Problem[];
}

/**
 * The top-level settings of a Ruby plugin. Their name is the handler's `json_config`, else the `-j` of the `command`
 * that it had as a pipe handler, else the plugin's own.
 */
export function readPluginBlock<Values>(
  definition: { json_config?: string | undefined; command?: unknown },
  settings: Attributes,
  usualName: string,
  schema: ZodType<Values>,
): PluginBlock<Values> {
  const option = /\s(?:-j\s*|--json_config[\s=]+)["']?([\w.-]+)/.exec(String(definition.command ?? ""));
  const name = definition.json_config ?? option?.[1] ?? usualName;
  const block = valueAt(settings, [name]);
  const raw = isAttributes(block) ? block : {};
  if (raw !== block && name !== usualName) {
    const problem = { key: "json_config", message: `names "${name}", which is not a top-level object` };
    return { name, raw, values: undefined, problems: [problem] };
  }
  // The plugins read null as not set, and templates write an empty string for the same.
  const set = Object.fromEntries(Object.entries(raw).filter(([, value]) => value !== null && value !== ""));
  const { data, error } = schema.safeParse(set);
  const problems = (error?.issues ?? []).map(({ path, message }) => ({
    key: "type",
    message: `falls back on ${[name, ...path].join(".")}, which ${message}`,
  }));
  return { name, raw, values: data, problems };
}

/** The values of a block that loading has already checked. */
export function checkedValues<Values>({ values, problems }: PluginBlock<Values>): Values {
  if (values === undefined) throw new Error(problems.map(({ key, message }) => `${key} ${message}`).join("; "));
  return values;
}
