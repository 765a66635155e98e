// What a schema knows about a value's keys, used to touch known keys and leave custom attributes alone.
import { type core, z } from "zod";
import { type Attributes, isAttributes, valueAt } from "../model/attributes.ts";
import type { Path } from "./issues.ts";
import { flag, secretReference, timeWindows, tlsFiles } from "./values.ts";

type Schema = core.$ZodType;

/** The schemas under all wrappers and unions. */
function alternatives(schema: Schema): Schema[] {
  if (schema instanceof z.ZodUnion) return schema.options.flatMap(alternatives);
  if (schema instanceof z.ZodPipe) return alternatives(schema.in instanceof z.ZodTransform ? schema.out : schema.in);
  const { def } = schema._zod;
  return "innerType" in def && def.innerType instanceof z.ZodType ? alternatives(def.innerType) : [schema];
}

/** The object schema that a value is meant for. */
export function objectSchemaFor(schema: Schema, value: Attributes): z.ZodObject | undefined {
  const objects = alternatives(schema).filter((option) => option instanceof z.ZodObject);
  return objects.length > 1 ? objects.find((option) => option.safeParse(value).success) : objects[0];
}

function itemSchema(schema: Schema): Schema | undefined {
  return alternatives(schema).find((option) => option instanceof z.ZodArray)?.element;
}

function keySchema(schema: Schema, value: Attributes, key: string): Schema | undefined {
  const known = valueAt(objectSchemaFor(schema, value)?.shape, [key]);
  if (known instanceof z.ZodType) return known;
  return alternatives(schema).find((option) => option instanceof z.ZodRecord)?.valueType;
}

export function takesSecret(schema: Schema): boolean {
  return alternatives(schema).includes(secretReference.options[0]);
}

export interface KnownValue {
  schema: Schema;
  value: unknown;
  path: Path;
}

/** The value and everything in it that the schema describes. */
export function* knownValues(schema: Schema, value: unknown, path: Path): Generator<KnownValue> {
  yield { schema, value, path };
  if (Array.isArray(value)) {
    const inner = itemSchema(schema);
    if (inner) for (const [index, item] of value.entries()) yield* knownValues(inner, item, [...path, index]);
  } else if (isAttributes(value)) {
    for (const [key, item] of Object.entries(value)) {
      const inner = keySchema(schema, value, key);
      if (inner) yield* knownValues(inner, item, [...path, key]);
    }
  }
}

/** Sensu reads `false` in these as "not set", as it reads `null` anywhere. */
const OFF_WHEN_FALSE = new Set([
  ...["aggregates", "cors", "cron", "endpoints", "hooks", "proxy_requests", "server", "source", "splay_coverage"],
  ...["subdue", "truncate_output_length", "ttl", "when"],
]);

/** The value as a careful hand would have written it: real numbers and booleans, lower-case days, no unset keys. */
export function tidy(schema: Schema, value: unknown): unknown {
  if (Array.isArray(value)) {
    const inner = itemSchema(schema);
    return inner ? value.map((item) => tidy(inner, item)) : value;
  }
  if (isAttributes(value)) {
    const tidied = tidyKeys(schema, value);
    return alternatives(schema).includes(timeWindows) ? (timeWindows.safeParse(tidied).data ?? tidied) : tidied;
  }
  // `tls` turns a flag into settings, but as written it is a flag.
  const { data } = z.safeParse(alternatives(schema).includes(tlsFiles) ? flag : schema, value);
  return typeof data !== typeof value && ["number", "boolean", "string"].includes(typeof data) ? data : value;
}

export function tidyKeys(schema: Schema, value: Attributes): Attributes {
  const entries = Object.entries(value).flatMap(([key, written]): [string, unknown][] => {
    const inner = keySchema(schema, value, key);
    if (!inner || inner instanceof z.ZodUnknown) return [[key, written]];
    if (written === null || (written === false && OFF_WHEN_FALSE.has(key))) return [];
    return [[key, tidy(inner, written)]];
  });
  return Object.fromEntries(entries);
}

/** A schema for what arrives over a socket or the API. It tidies first, and keeps a `__proto__` key, which zod drops. */
export function wireSchema<T extends Attributes>(schema: z.ZodType<T>): z.ZodType<T> {
  const { $schema: _dialect, ...description } = z.toJSONSchema(schema, { io: "input" });
  return z
    .unknown()
    .transform((value, context) => {
      const tidied = isAttributes(value) ? tidyKeys(schema, value) : undefined;
      const parsed = schema.safeParse(tidied ?? value);
      if (parsed.success) return { ...tidied, ...parsed.data };
      for (const issue of parsed.error.issues) context.addIssue({ ...issue });
      return z.NEVER;
    })
    .meta(description);
}
