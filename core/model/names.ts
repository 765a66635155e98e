export const MAX_NAME_LENGTH = 255;
export const NAME_RULE = `must be 1 to ${MAX_NAME_LENGTH} letters, digits, "_", "." or "-"`;

const NAME = /^[\w.-]+$/;

/** Whether a value can name a client, check, handler or aggregate. */
export function isName(value: unknown): value is string {
  return typeof value === "string" && value.length <= MAX_NAME_LENGTH && NAME.test(value);
}
