// What the store holds, as JSON. Released formats must keep opening: add optional fields, or migrate.
// Fields in camelCase are internal, with times in milliseconds. Those in snake_case are shown by the API as they are.
import type { Attributes } from "../../core/model/attributes.ts";
import type { CheckResult } from "../../core/model/check.ts";
import type { Client } from "../../core/model/client.ts";
import type { Event, MetricPoint } from "../../core/model/event.ts";
import type { NotificationKind } from "../../handlers/handler-type.ts";

export interface ClientRecord {
  /** Without `timestamp`, which is in the pulse. */
  client: Client;
  /** Its keepalive check has failed lately, so each keepalive counts as a result until the history is clean. */
  troubled?: boolean;
}

/** The last keepalive: all that is written when nothing else about a client has changed. */
export interface Pulse {
  seenAt: number;
  /** By the client's own clock, in seconds. */
  timestamp: number;
}

/** Keeps a deregistered client's late messages from bringing it back. */
export interface Tombstone {
  deletedAt: number;
  /** The moment of deletion by the client's own clock, in seconds. */
  clientTime: number;
  /** Every message is refused until then; null is for ever. */
  invalidUntil?: number | null;
}

/** Fingerprints of the results applied lately, in two generations. */
export interface Receipts {
  current: string;
  previous: string;
  since: number;
}

/** All that is known of one check on one client. */
export interface CheckRecord {
  check: CheckResult;
  history: number[];
  lastOk: number | null;
  /** When, through which server and with which id the latest result arrived. */
  receivedAt: number;
  server: string;
  id?: string | undefined;
  receipts?: Receipts | undefined;
  /** The client has a signature, so its results need the client at hand. */
  signed?: true | undefined;
  /** The server had a definition, so losing it means that the check was retired. */
  defined?: true | undefined;
  /** Of the last delivery queued, to keep their order when servers' clocks disagree. */
  sequence?: number | undefined;
  open?: OpenEvent | undefined;
}

export interface OpenEvent {
  event: Event;
  openedAt: number;
  incident: Incident;
  told: Told[];
  held: { handler: string; stage: string }[];
  /** Routine timeline entries so far; they are capped. */
  entries: number;
  correlationId?: string | undefined;
}

/** What a handler last heard of an event. */
export interface Told {
  handler: string;
  status: number;
  flapping: boolean;
  at: number;
  address?: Address | undefined;
}

/** Where within a handler an event's first message went. The rest follow it there, whatever has changed since. */
export interface Address {
  group?: string | undefined;
  /** See `HandlerType.destinationOf`. */
  destination?: string | undefined;
}

export interface Incident {
  /** The event's id. */
  id: string;
  client: string;
  check: string;
  opened_at: number;
  resolved_at: number | null;
  acknowledged_at: number | null;
  acknowledged_by: string | null;
  /** The worst status, and the output that first showed it. */
  status: number;
  output: string;
}

export type TimelineEntry = { timestamp: number } & (
  | { type: "opened" | "changed" | "flapping" | "resolved"; status: number; output: string }
  | { type: "acknowledged" | "unacknowledged"; user: string | null; reason: string }
  | { type: "held"; handler: string; stage: string; reason: string; until: number | null }
  | {
      /** `shadowed` would have been sent; `retrying` is the first failed attempt. */
      type: "sent" | "shadowed" | "retrying" | "failed";
      handler: string;
      kind: NotificationKind;
      delivery_id: string;
      reason: string;
    }
);

export interface Delivery {
  id: string;
  handler: string;
  /** Deliveries of one lane go out in order of `sequence`. */
  lane: string;
  sequence: number;
  kind: NotificationKind;
  event?: Event;
  points?: MetricPoint[];
  first: boolean;
  address?: Address | undefined;
  /** Whether its outcome goes on the incident's timeline even when it simply succeeds. */
  notable: boolean;
  /** Whether the event was stored, and so will be resolved some day. */
  ofIncident: boolean;
  /** Handlers that have it already, or have failed it, and so are no use as a fallback. */
  covered?: string[];
  /** On a resolve: the fallbacks that took its alerts, and get it once it has had its turn here. */
  owed?: string[] | undefined;
  correlationId?: string | undefined;
  createdAt: number;
  dueAt: number;
  failure?: { at: number; attempts: number; reason: string };
}

/** The attempts at the head of a lane. */
export interface Progress {
  /** Fixed at the first attempt, so that a grouped message is the same on each. */
  entries: string[];
  attempts: number;
  /** The claim under way, if any. */
  claim?: string | undefined;
  /** The end of the lease or of the backoff. */
  notBefore: number;
  lastError?: string | undefined;
}

export interface Stash {
  path: string;
  content: Attributes;
  expiresAt?: number | undefined;
}

export interface Silence {
  id: string;
  subscription: string | null;
  check: string | null;
  reason: string | null;
  creator: string | null;
  begin: number | null;
  expire_on_resolve: boolean;
  timestamp: number;
  /** Recurring windows; outside them the silence rests. */
  when?: Attributes | undefined;
  expiresAt?: number | undefined;
}

/** How far the servers have heard one queue, and when they could not. */
export interface Hearing {
  upTo: number;
  gaps: [from: number, to: number][];
}

export interface Lease {
  server: string;
  until: number;
}

export interface ServerRecord {
  id: string;
  hostname: string;
  address: string;
  /** Seconds of processor time so far. */
  metrics: { cpu: { user: number; system: number } };
  version: string;
  leader: boolean;
  hexdigest: string;
  timestamp: number;
}

/** A sign-in to the API. */
export interface Session {
  user: string;
  /** Ties it to the password that the user had then. */
  proof: string;
  expiresAt: number;
}
