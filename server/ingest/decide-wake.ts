import type { Definitions } from "../routing/definitions.ts";
import type { World } from "../routing/world.ts";
import type { OpenEvent, TimelineEntry } from "../state/records.ts";
import { lapseAcknowledgement } from "./decide-acknowledgement.ts";
import { withSilences } from "./decide-event.ts";
import { notify } from "./decide-notices.ts";
import type { Effects } from "./decision.ts";

/** Holds that end by themselves. After a window or a silence, it takes another failing result. */
const ENDS_BY_ITSELF = new Set(["escalation", "dependency", "acknowledgement"]);

/** Routes an open event again with no new result, for the handlers that were only waiting. */
export function reconsider(before: OpenEvent, entries: TimelineEntry[], world: World, effects: Effects): OpenEvent {
  const open = lapseAcknowledgement({ ...before, event: withSilences(before.event, world) }, world.now, entries);
  return notify(open, entries, world, effects, ({ recipient: { name, audience } }) => {
    const waiting = open.held.some(({ handler, stage }) => handler === name && ENDS_BY_ITSELF.has(stage));
    // A stream handler that has had this event gets it again only with a result.
    return waiting && (audience === "notifying" || !open.told.some(({ handler }) => handler === name));
  });
}

/** When an open event must next be reconsidered: an escalation falls due, or its acknowledgement expires. */
export function nextWake(open: OpenEvent, definitions: Definitions): number | undefined {
  const expiry = open.event.acknowledgement?.expires_at;
  const times = expiry ? [expiry * 1000] : [];
  const waiting = open.held.filter(({ stage }) => stage === "escalation").map(({ handler }) => handler);
  if (waiting.length > 0) {
    for (const { name, handler } of definitions.recipientsOf(open.event.check)) {
      if (waiting.includes(name)) times.push(open.openedAt + (handler?.after ?? 0) * 1000);
    }
  }
  return times.length > 0 ? Math.min(...times) : undefined;
}
