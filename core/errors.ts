/** The text of anything thrown. A failed connection to a name with several addresses has its text one level down. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message : String(error);
}

/** A problem the user can put right. The command line prints its message with no stack trace. */
export class UserError extends Error {}
