import { isAttributes } from "../model/attributes.ts";

/** A JSON value as Ruby's `to_s` writes it, which is how Sensu fills tokens and compares values of different types. */
export function rubyText(value: unknown): string {
  if (typeof value === "string") return value;
  return value === null || value === undefined ? "" : inspect(value);
}

function inspect(value: unknown): string {
  if (value === null || value === undefined) return "nil";
  if (Array.isArray(value)) return `[${value.map(inspect).join(", ")}]`;
  if (!isAttributes(value)) return typeof value === "string" ? JSON.stringify(value) : String(value);
  const pairs = Object.entries(value).map(
    ([key, inner]) => `:${/^[A-Za-z_]\w*$/.test(key) ? key : inspect(key)}=>${inspect(inner)}`,
  );
  return `{${pairs.join(", ")}}`;
}
