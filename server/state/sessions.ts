import type { Draft } from "./draft.ts";
import { keys, timed } from "./keys.ts";
import type { Session } from "./records.ts";

export function putSession(draft: Draft, id: string, session: Session): void {
  draft.put(keys.session(id), session);
  draft.index(timed.sessions, id, session.expiresAt);
}

export function removeSession(draft: Draft, id: string): void {
  draft.delete(keys.session(id));
  draft.unindex(timed.sessions, id);
}
