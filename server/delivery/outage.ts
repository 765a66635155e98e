import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import type { Event } from "../../core/model/event.ts";
import { unixSeconds } from "../../core/time/clock.ts";
import type { Notification } from "../../handlers/handler-type.ts";
import type { ServerContext } from "../context.ts";
import { impliedClient } from "../state/clients.ts";
import type { Senders } from "./senders.ts";

const RETRY_MS = 15_000;

/** Tells `tocsin.outage.handler` once that a service stays out of reach, and once that it is back. No queue is involved. */
export class OutageWatch {
  readonly #context: ServerContext;
  readonly #senders: Senders;
  readonly #told = new Set<string>();
  #outage: { id: string; since: number } | undefined;
  #brokerSeenAt: number;
  #notBefore = 0;

  constructor(context: ServerContext, senders: Senders) {
    this.#context = context;
    this.#senders = senders;
    this.#brokerSeenAt = context.clock.now();
  }

  /** To be called every second or so, with the time of the last write that the store took. */
  async check(storeSeenAt: number): Promise<void> {
    const { clock, transport, definitions, log } = this.#context;
    const now = clock.now();
    if (transport.connected) this.#brokerSeenAt = now;
    const { outage } = definitions.settings.tocsin;
    if (!outage || now < this.#notBefore) return;

    const services = [
      { name: "the store", seenAt: storeSeenAt },
      { name: "the broker", seenAt: this.#brokerSeenAt },
    ];
    // The store is written once a second, so even a healthy one was seen a moment ago.
    const lost = services.filter(({ seenAt }) => now - seenAt >= Math.max(outage.after * 1000, 3000));
    if (lost.length === 0 && this.#told.size === 0) {
      this.#outage = undefined;
      return;
    }
    this.#outage ??= { id: randomUUID(), since: now };
    const failing = lost.length > 0;
    const output = failing
      ? `Tocsin cannot use ${lost.map(({ name, seenAt }) => `${name} (for ${Math.round((now - seenAt) / 1000)} s)`).join(" or ")}. Other alerts are delayed until it can.`
      : "Tocsin can use the store and the broker again.";
    const event = outageEvent(this.#outage, failing, output, now);
    const handlers = failing
      ? definitions
          .expand([outage.handler])
          .map(({ name }) => name)
          .filter((name) => !this.#told.has(name))
      : [...this.#told];

    for (const handler of handlers) {
      const kind = failing ? "alert" : "resolve";
      const notification: Notification = {
        id: `${event.id}-${kind}`,
        kind,
        events: [event],
        points: [],
        first: failing,
        correlationId: undefined,
      };
      const { result, detail } = await this.#senders.send(handler, notification);
      log.delivery[result === "sent" ? "warn" : "error"]("outage notice", {
        handler,
        kind,
        outcome: result,
        reason: detail,
      });
      if (result === "retry") this.#notBefore = now + RETRY_MS;
      else if (failing) this.#told.add(handler);
      else this.#told.delete(handler);
    }
  }
}

function outageEvent(
  { id, since }: { id: string; since: number },
  failing: boolean,
  output: string,
  now: number,
): Event {
  const status = failing ? 2 : 0;
  const timestamp = unixSeconds(now);
  return {
    id,
    client: impliedClient(hostname(), false),
    check: {
      name: "tocsin-outage",
      status,
      output,
      executed: timestamp,
      history: [String(status)],
      total_state_change: 0,
      event_description: "Monitoring is impaired. Run `tocsin doctor` on this server to see which service is at fault.",
    },
    occurrences: 1,
    occurrences_watermark: 1,
    last_ok: null,
    action: failing ? "create" : "resolve",
    timestamp,
    silenced: false,
    silenced_by: [],
    opened_at: unixSeconds(since),
    acknowledged: false,
  };
}
