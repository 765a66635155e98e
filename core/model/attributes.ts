/** A JSON object from a file or the wire. Users may add any key, so values are read through the functions below. */
export type Attributes = Record<string, unknown>;

export function isAttributes(value: unknown): value is Attributes {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The value at a path of own keys, so that `constructor` and `__proto__` are just names. */
export function valueAt(root: unknown, path: readonly string[]): unknown {
  let value = root;
  for (const key of path) {
    if (!isAttributes(value) || !Object.hasOwn(value, key)) return undefined;
    value = value[key];
  }
  return value;
}

/** Assignment that treats `__proto__` as any other key. */
export function setOwn(target: Attributes, key: string, value: unknown): void {
  Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

/**
 * The same as `{ ...base, ...top }`, for hot paths. When keys are added to a leading spread, Node 20 makes new hidden
 * classes for every object, at some 10 µs a time. Naming the prototype first avoids that.
 */
export function overlay<Base extends object, Top extends object>(base: Base, top: Top): Base & Top {
  return { __proto__: Object.prototype, ...base, ...top };
}

/** Sensu's merge: objects deeply, arrays joined without duplicates, else the later value. Changes neither input. */
export function deepMerge(earlier: Attributes, later: Attributes): Attributes {
  const merged = { ...earlier };
  for (const [key, value] of Object.entries(later)) {
    const previous = valueAt(earlier, [key]);
    if (isAttributes(previous) && isAttributes(value)) setOwn(merged, key, deepMerge(previous, value));
    else if (Array.isArray(previous) && Array.isArray(value)) setOwn(merged, key, distinct([...previous, ...value]));
    else setOwn(merged, key, value);
  }
  return merged;
}

function distinct(items: unknown[]): unknown[] {
  return [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];
}

/** A finite number, also when written as a string. */
export function numberOf(value: unknown): number | undefined {
  const number = typeof value === "string" && value.trim() !== "" ? Number(value) : value;
  return typeof number === "number" && Number.isFinite(number) ? number : undefined;
}

export function textOf(value: unknown): string | undefined {
  return typeof value === "string" ? value : undefined;
}

/** One string or a list of them, as a list. */
export function stringsOf(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return Array.isArray(value) ? value.filter((item) => typeof item === "string") : [];
}

/** Whether a value holds objects or arrays more than `limit` levels deep. */
export function nestsDeeperThan(value: unknown, limit: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (limit === 0) return true;
  if (Array.isArray(value)) return value.some((inner) => nestsDeeperThan(inner, limit - 1));
  for (const key in value) if (nestsDeeperThan((value as Attributes)[key], limit - 1)) return true;
  return false;
}
