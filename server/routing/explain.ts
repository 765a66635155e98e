import type { Event } from "../../core/model/event.ts";
import { unixSeconds } from "../../core/time/clock.ts";
import type { OpenEvent } from "../state/records.ts";
import { route } from "./route.ts";
import type { World } from "./world.ts";

export interface Explanation {
  handler: string;
  type: string | null;
  /** Whether the handler has heard of this event, and when it last did. */
  told: boolean;
  told_at: number | null;
  /** Whether the event, as it stands, passes every stage now. */
  passes: boolean;
  stage: string | null;
  reason: string;
  until: number | null;
}

/** Routes an event without acting on it. */
export function explain(event: Event, past: Pick<OpenEvent, "told" | "openedAt">, world: World): Explanation[] {
  return route(event, past, world).map(({ recipient, hold }) => {
    const told = past.told.find(({ handler }) => handler === recipient.name);
    return {
      handler: recipient.name,
      type: recipient.handler?.type ?? null,
      told: told !== undefined,
      told_at: told ? unixSeconds(told.at) : null,
      passes: !hold,
      stage: hold?.stage ?? null,
      reason: hold?.reason ?? "no stage holds it",
      until: hold?.until === undefined ? null : Math.ceil(hold.until / 1000),
    };
  });
}
