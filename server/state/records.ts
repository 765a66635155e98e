// What the store holds, as JSON. Released formats must keep opening: add optional fields, or migrate.
// Fields in camelCase are internal, with times in milliseconds. Those in snake_case are shown by the API as they are.

import type { Client } from "../../core/model/client.ts";
import type { Event, MetricPoint } from "../../core/model/event.ts";
import type { Notice } from "../rules/effects.ts";
import type { Receiver } from "../rules/records.ts";

export interface ClientRecord {
  /** Without `timestamp`, which is in its `LastKeepalive`. */
  client: Client;
  /** Its keepalive check has failed lately, so each keepalive counts as a result until the history is clean. */
  troubled?: boolean;
}

/** The last keepalive: all that is written when nothing else about a client has changed. */
export interface LastKeepalive {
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

export interface Delivery extends Omit<Notice, "event"> {
  /** Deliveries of one lane go out in order of `sequence`. */
  lane: string;
  sequence: number;
  event?: Event;
  points?: MetricPoint[];
  /** On an alert of an event that has ended: earlier ones that failed. They share its fate. */
  missed?: Event[] | undefined;
  /** On a resolve stored by the first release: the fallbacks that get it once it has had its turn here. */
  owed?: string[] | undefined;
  correlationId?: string | undefined;
  createdAt: number;
  dueAt: number;
  failure?: { at: number; attempts: number; reason: string };
}

export type EventDelivery = Delivery & { event: Event };

/** The lower goes first: see `priorityOf`. */
export type Priority = 0 | 1 | 2 | 3;

/** How many of a group's events have gone singly in the `wait` that began at `since`. */
export interface Burst {
  since: number;
  sent: number;
  expiresAt: number;
}

export interface MassOutage {
  /** Those that are still silent, each with the time of its last keepalive. */
  members: [name: string, lastSeenAt: number][];
  /** A host last seen up to this time fell silent together with the others. */
  joinsUntil: number;
  /** Since when too few have been silent. */
  endingSince?: number | undefined;
}

export interface Reviewed {
  configuration: string;
  silences: string | undefined;
}

/** The leader's word that the indexes of events and deliveries are complete. */
export interface Indexed {
  server: string;
  /** A digest of the silences and stashes in force that they reflect. */
  mutes: string;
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
  /** Whom the claim under way is for, if it is an alert to people. */
  sendingTo?: Receiver | undefined;
  /** Those that an attempt may have reached, though it got no confirmation. */
  reached?: Receiver[] | undefined;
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
  /** Like `hexdigest`, but only of what all servers should agree on. */
  rulesDigest?: string;
  activity?: ServerActivity;
  /** It keeps the indexes of events and deliveries, which the first release does not. */
  indexes?: true;
  /** It can read and write format 2. */
  compact?: true;
}

export interface ServerActivity {
  /** When it last committed a batch of each queue. */
  appliedAt: { results?: number; keepalives?: number };
  /** The clients whose messages it has refused lately. */
  shutOut: NotedClient[];
  /** The clients whose keepalives have lately told of trouble with their spools. */
  spoolFaults?: NotedClient[];
  /** The messages that have lately made the rules throw, each with its error. */
  unprocessable?: string[];
}

export interface NotedClient {
  client: string;
  reason: string;
}

/** Servers remember this record, and so notice when the store has lost it or has gone back to an older one. */
export interface StoreMark {
  id: string;
  at: number;
  /** Without `backTo`, everything was lost. */
  loss?: { noticedAt: number; backTo?: number };
}

/** An alert to `tocsin.outage.handler` that has not been resolved. */
export interface Outage {
  id: string;
  host: string;
  since: number;
  output: string;
  dataLost: boolean;
  /** Handlers that may have an alert, and those that have the present one. */
  tried: string[];
  told: string[];
  /** The server that will resolve it, and when it last said so. */
  server: string;
  seenAt: number;
}

/** A handler whose last poll failed. */
export interface PollFailure {
  handler: string;
  reason: string;
}

/** A sign-in to the API. */
export interface Session {
  user: string;
  /** Ties it to the password that the user had then. */
  proof: string;
  expiresAt: number;
}
