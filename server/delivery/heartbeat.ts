import { randomUUID } from "node:crypto";
import { reveal } from "../../core/config/secrets.ts";
import { messageOf } from "../../core/errors.ts";
import type { Outcome, Sender } from "../../handlers/handler-type.ts";
import type { ServerContext } from "../context.ts";
import type { Draft } from "../state/draft.ts";
import { keys } from "../state/keys.ts";
import { bareDelivery, queueDelivery } from "./outbox.ts";

/** The colon keeps it apart from any handler or check that a user can name. */
export const HEARTBEAT = "tocsin:heartbeat";
const TIMEOUT_MS = 10_000;

/** Turns a probe that has come through the results queue in good time into a delivery, once per interval. */
export async function queueHeartbeat(context: ServerContext, draft: Draft, lagMs: number): Promise<void> {
  const { heartbeat } = context.definitions.settings.tocsin;
  if (!heartbeat || lagMs > heartbeat.interval * 1000) return;
  const last = (await draft.fetch(keys.run(HEARTBEAT))) ?? -Infinity;
  if (Math.abs(draft.now - last) < heartbeat.interval * 1000) return;
  draft.put(keys.run(HEARTBEAT), draft.now);
  queueDelivery(context, draft, bareDelivery(draft, HEARTBEAT, randomUUID(), 0));
}

/** A heartbeat is never retried: a late one would vouch for a moment that has passed. */
export function heartbeatSender(context: ServerContext): Sender {
  return {
    async send(): Promise<Outcome> {
      const { heartbeat } = context.definitions.settings.tocsin;
      if (!heartbeat) return { result: "failed", detail: "tocsin.heartbeat is not set on this server" };
      try {
        const response = await fetch(reveal(heartbeat.url), {
          signal: AbortSignal.timeout(TIMEOUT_MS),
          redirect: "manual",
        });
        await response.body?.cancel();
        return { result: response.status < 400 ? "sent" : "failed", detail: `HTTP ${response.status}` };
      } catch (error) {
        // The outer message may quote the URL, which is a secret.
        return {
          result: "failed",
          detail: error instanceof Error && error.cause ? messageOf(error.cause) : "no answer",
        };
      }
    },
  };
}
