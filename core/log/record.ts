import { messageOf } from "../errors.ts";
import { type Attributes, isAttributes, overlay } from "../model/attributes.ts";
import { type LogFields, type LogLevel, RESERVED_FIELDS } from "./logger.ts";
import { MASK, type Masker } from "./masker.ts";
import { stackTraceOf } from "./stack-trace.ts";

const LONGEST_TEXT = 8192;
const LONGEST_KEY = 256;
const MOST_ITEMS = 100;
const DEEPEST = 8;
/** Characters that the fields of a line share. Once they are spent, texts are cut short and lists end. */
const LINE_BUDGET = 32_768;
const SHORT_TEXT = 256;

/** Fields that say what a line is about. A client called `sensu` keeps its name though that is also a password. */
const NAME_FIELDS: ReadonlySet<string> = new Set([
  "client",
  "check",
  "handler",
  "event_id",
  "delivery_id",
  "correlation_id",
  "subscription",
  "host",
  "vhost",
  "user",
  "remote_user",
  "exchange",
  "queue",
]);

/** One call of a logger. */
export interface Entry {
  level: LogLevel;
  logger: string;
  message: string;
  context: LogFields;
  fields: LogFields | undefined;
}

/** The fields of a line: masked, bounded in size and safe to serialise, whatever was passed. */
export function recordOf(entry: Entry, staticFields: Attributes, masker: Masker): Attributes {
  const record: Attributes = Object.create(null);
  record.logger_name = entry.logger;
  record.message = masker.mask(entry.message, LONGEST_TEXT, "name");
  const copier = new Copier(masker);
  try {
    const { error, ...fields } = overlay(overlay(staticFields, entry.context), entry.fields ?? {});
    for (const name of Object.keys(fields)) {
      record[RESERVED_FIELDS.has(name) ? `field_${name}` : name] = copier.field(name, fields[name]);
    }
    if (error !== undefined) record.error = copier.field("error", textOfThrown(error, copier));
    if (error instanceof Error) {
      const { text, hash } = stackTraceOf(error);
      record.stack_trace = copier.field("stack_trace", text);
      record.stack_hash = hash;
    }
  } catch (error) {
    // A getter threw. That is no reason to fail the work that was being logged.
    record.log_error = copier.field("log_error", messageOf(error));
  }
  return record;
}

function textOfThrown(error: unknown, copier: Copier): string {
  const isPlain = isAttributes(error) && !(error instanceof Error);
  return isPlain ? JSON.stringify(copier.field("error", error)) : messageOf(error);
}

class Copier {
  readonly #masker: Masker;
  readonly #ancestors: object[] = [];
  #budget = LINE_BUDGET;

  constructor(masker: Masker) {
    this.#masker = masker;
  }

  field(name: string, value: unknown): unknown {
    return this.#copy(value, [name], this.#masker.hidesPath([name]));
  }

  /** No value changes its type: a hidden number, or an object too deep to follow, becomes null. */
  #copy(value: unknown, path: string[], hidden: boolean): unknown {
    this.#budget -= 8;
    switch (typeof value) {
      case "string":
        return hidden ? MASK : this.#text(value, path);
      case "number":
      case "bigint":
        return hidden ? null : Number(value);
      case "boolean":
        return value;
      case "object":
        return value && this.#object(value, path, hidden);
      default:
        return undefined;
    }
  }

  #text(value: string, path: string[]): string {
    const limit = Math.min(LONGEST_TEXT, Math.max(SHORT_TEXT, this.#budget));
    const text = this.#masker.mask(value, limit, path.length === 1 && NAME_FIELDS.has(path[0] ?? "") ? "name" : "text");
    this.#budget -= text.length;
    return text;
  }

  #object(value: object, path: string[], hidden: boolean): unknown {
    if (value instanceof Error) return this.#copy(messageOf(value), path, hidden);
    if (value instanceof Date || value instanceof URL) return this.#copy(value.toJSON(), path, hidden);
    if (Buffer.isBuffer(value)) return this.#copy(value.toString(), path, hidden);
    if (this.#ancestors.length >= DEEPEST || this.#ancestors.includes(value)) return null;

    this.#ancestors.push(value);
    const copy =
      Array.isArray(value) || value instanceof Set
        ? this.#items(value, path, hidden)
        : this.#members(value instanceof Map ? value : Object.entries(value), path, hidden);
    this.#ancestors.pop();
    return copy;
  }

  #items(items: Iterable<unknown>, path: string[], hidden: boolean): unknown[] {
    const copy: unknown[] = [];
    for (const item of items) {
      if (copy.length >= MOST_ITEMS || this.#budget <= 0) break;
      copy.push(this.#copy(item, path, hidden));
    }
    return copy;
  }

  #members(members: Iterable<[unknown, unknown]>, path: string[], hidden: boolean): Attributes {
    const copy: [string, unknown][] = [];
    for (const [written, value] of members) {
      if (copy.length >= MOST_ITEMS || this.#budget <= 0) break;
      const key = String(written);
      // Keys are never rewritten, so one that cannot be shown is left out.
      if (key.length > LONGEST_KEY || this.#masker.holdsSecret(key)) continue;
      this.#budget -= key.length;
      const inner = [...path, key];
      copy.push([key, this.#copy(value, inner, hidden || this.#masker.hidesPath(inner))]);
    }
    return Object.fromEntries(copy);
  }
}
