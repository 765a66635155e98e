// Tocsin forgets what it deletes. So an import marks all that it has seen, and a later one can tell a record that is
// new from one that Tocsin has resolved, cleared or deregistered since.
import type { Key } from "../state/keys.ts";

/** The names of a client's checks, each with the id of the last event seen. */
export type ClientMark = [check: string, event?: string][];

export const marks = {
  client: (name: string): Key<ClientMark> => `imported/client/${name}`,
  /** The digest of what was seen. */
  expiring: (key: string): Key<string> => `imported/${key}`,
};
