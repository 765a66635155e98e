import type { Attributes } from "./attributes.ts";

/** A client as its keepalive describes it, custom attributes included. */
export interface Client extends Attributes {
  name: string;
  subscriptions: string[];
}

/** The subscriptions with the one that every client has, `client:NAME`. */
export function withOwnSubscription(name: string, subscriptions: readonly string[]): string[] {
  return [...new Set([...subscriptions, `client:${name}`])];
}
