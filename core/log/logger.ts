export const LOG_LEVELS = ["debug", "info", "warn", "error", "fatal"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** Written by the logger alone. A field given under one of these names is logged with `field_` before it. */
export const RESERVED_FIELDS: ReadonlySet<string> = new Set([
  "@timestamp",
  "@version",
  "message",
  "level",
  "level_value",
  "logger_name",
  "stack_trace",
  "stack_hash",
]);

/** A field has one name and one type everywhere, so shared ones are declared here. */
export interface LogFields {
  client?: string;
  check?: string;
  event_id?: string;
  handler?: string;
  delivery_id?: string;
  correlation_id?: string | undefined;
  /** A check's exit status. An HTTP status is `status_code`. */
  status?: number;
  reason?: string;
  count?: number;
  /** Anything thrown. It is logged as text, with `stack_trace` and `stack_hash`. */
  error?: unknown;
  [field: string]: unknown;
}

/** Messages are constant; what varies goes in the fields. */
export interface Logger {
  debug(message: string, fields?: LogFields): void;
  info(message: string, fields?: LogFields): void;
  warn(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
  /** For a failure that may recur at any rate: logged at once, then summarised with a count. */
  repeating(level: LogLevel, message: string, fields?: LogFields): void;
  isEnabled(level: LogLevel): boolean;
  /** A logger for one unit of work, which adds these fields to every line. */
  with(context: LogFields): Logger;
  /** A logger with its own `logger_name` and level, such as `ingest` or `delivery`. */
  named(name: string): Logger;
}
