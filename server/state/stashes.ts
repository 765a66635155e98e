import { SILENCE_STASHES } from "../routing/silence-set.ts";
import type { Draft } from "./draft.ts";
import { keys, lists, timed } from "./keys.ts";
import type { Stash } from "./records.ts";
import { SILENCES_REVISION } from "./silences.ts";

export function putStash(draft: Draft, stash: Stash): void {
  draft.put(keys.stash(stash.path), stash);
  draft.index(lists.stashes, stash.path);
  draft.schedule(timed.stashes, stash.path, stash.expiresAt);
  noteIfSilence(draft, stash.path);
}

export function removeStash(draft: Draft, path: string): void {
  draft.delete(keys.stash(path));
  draft.unindex(lists.stashes, path);
  draft.unindex(timed.stashes, path);
  noteIfSilence(draft, path);
}

function noteIfSilence(draft: Draft, path: string): void {
  if (path.startsWith(SILENCE_STASHES)) draft.put(SILENCES_REVISION, draft.version);
}
