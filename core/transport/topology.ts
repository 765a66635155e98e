import type { Exchange } from "./transport.ts";

export const RESULTS: Exchange = { name: "results", type: "direct" };
export const KEEPALIVES: Exchange = { name: "keepalives", type: "direct" };

/** The AMQP `type` of a message that is `batched`. */
export const BATCHED_TYPE = "tocsin.batched";

/** Whether the clients of a subscription take turns at its requests. */
export function isRoundRobin(subscription: string): boolean {
  return subscription.startsWith("roundrobin:") || subscription.startsWith("direct:");
}

export function subscriptionExchange(subscription: string): Exchange {
  return { name: subscription, type: isRoundRobin(subscription) ? "direct" : "fanout" };
}
