// Every key and index in the store. Names hold no "/" or space, so those can separate them.

import type { Incident, TimelineEntry } from "../../core/api/incidents.ts";
import type { Check } from "../../core/model/check.ts";
import type {
  AlertCoverage,
  AlertRecord,
  CheckRecord,
  Coverage,
  JobWatch,
  QuorumWatch,
  Silence,
  Stash,
  StoredOverride,
} from "../rules/records.ts";
import type {
  Burst,
  ClientRecord,
  Delivery,
  Indexed,
  LastKeepalive,
  Lease,
  MassOutage,
  Outage,
  PollFailure,
  Priority,
  Progress,
  Reviewed,
  ServerRecord,
  Session,
  StoreMark,
  Tombstone,
} from "./records.ts";

/** A record's key, which carries the type of its value. */
export type Key<T> = string & { readonly value?: T };

type Table<T> = (id: string) => Key<T>;

function table<T>(name: string): Table<T> {
  const prefix = `${name}/`;
  return (id) => prefix + id;
}

export const keys = {
  client: table<ClientRecord>("client"),
  lastKeepalive: table<LastKeepalive>("pulse"),
  tombstone: table<Tombstone>("tombstone"),
  /** These three by `client/check`. */
  check: table<CheckRecord>("check"),
  job: table<JobWatch>("job"),
  quorum: table<QuorumWatch>("quorum"),
  /** What the results of several clients have in common, by its hash. See `shared-definitions.ts`. */
  definition: table<Check>("definition"),
  /** By the fingerprint of its labels. */
  alert: table<AlertRecord>("alert"),
  stash: table<Stash>("stash"),
  silence: table<Silence>("silence"),
  /** Of every rota, under "". */
  overrides: table<StoredOverride[]>("overrides"),
  delivery: table<Delivery>("delivery"),
  /** Rewritten by each delivery queued, so that a lane is never retired just as one arrives. */
  lane: table<Priority | true>("lane"),
  /** By lane. */
  burst: table<Burst>("burst"),
  /** There is one, under "". */
  massOutage: table<MassOutage>("mass-outage"),
  /** The revisions for which open events were last routed again, under "". */
  reviewed: table<Reviewed>("reviewed"),
  /** There is one, under "". */
  indexed: table<Indexed>("indexed"),
  progress: table<Progress>("progress"),
  incident: table<Incident>("incident"),
  /** By member of the `timeline` index. */
  entries: table<TimelineEntry[]>("entries"),
  /** By queue. */
  coverage: table<Coverage>("hearing"),
  /** There is one, under "". */
  alertCoverage: table<AlertCoverage>("hearing-alerts"),
  /** When any API process was there to take pings, under "". */
  pingCoverage: table<Coverage>("hearing-pings"),
  /** The instant of a check's last scheduled run. */
  run: table<number>("run"),
  lease: table<Lease>("lease"),
  server: table<ServerRecord>("server"),
  mark: table<StoreMark>("mark"),
  outages: table<Outage[]>("outages"),
  /** There is one list, under "". */
  pollFailures: table<PollFailure[]>("poll-failures"),
  /** Written and removed by the self-check of the store, like the index of this name. */
  trial: table<true>("trial"),
  /** What a handler keeps, by a name of its own. */
  handlerValue: table<string>("handler-value"),
  /** The key that signs links, under "". */
  linkKey: table<string>("link-key"),
  /** By the hash of its cookie. */
  session: table<Session>("session"),
  /** Set to a new value whenever the named kind of record changes: `events`, `silences`, `overrides`, `servers`, `health`. */
  revision: table<string>("revision"),
} as const;

/** Indexes by name. Their scores are 0. Redis keeps the longest in pages: see `PAGED_INDEXES`. */
export const lists = {
  clients: "clients",
  /** `client/check` */
  results: "results",
  events: "events",
  unheard: "unheard",
  /** Events that a change of silences may concern. */
  waiting: "waiting",
  /** `check/client` */
  resultsByCheck: "results-by-check",
  eventsByCheck: "events-by-check",
  jobs: "jobs",
  /** `check/id` of each shared definition. */
  definitions: "definitions",
  /** `cause dependant`, each as `client/check`. */
  inhibited: "inhibited",
  /** `check/number` of each kind of event that a check has, or lately had. See `event-index.ts`. */
  eventKinds: "event-kinds",
  /** `check cause dependant` of each held event. The check is the cause's, and the others are `client/check`. */
  heldEvents: "held-events",
  /** `client/check id` and `check/client id` of the pending and failed deliveries of events. */
  deliveriesByClient: "deliveries-by-client",
  deliveriesByCheck: "deliveries-by-check",
  aggregates: "aggregates",
  /** `aggregate/client/check` */
  aggregateMembers: "aggregate-members",
  stashes: "stashes",
  silences: "silences",
  /** `lane sequence id`. A lane starts with `handler/`. */
  outbox: "outbox",
  /** The queues that have had deliveries: see `queueOf`. */
  outboxHandlers: "outbox-handlers",
  /** `client/check id` of each resolve that has failed, and may have left its incident open. */
  unclosed: "unclosed",
  /** `incident sequence` */
  timeline: "timeline",
  trial: "trial",
} as const;

/** Indexes of `client/check` by kind of event and age. See `event-index.ts`. */
export const ranked = {
  events: "ranked-events",
  eventsOfCheck: (check: string): string => `ranked-events/${check}`,
} as const;

/** Indexes by time, in milliseconds. */
export const timed = {
  keepalives: "due/keepalives",
  ttls: "due/ttls",
  /** Every stored alert, by when its event next needs a result. */
  alerts: "due/alerts",
  alertEnds: "due/alert-ends",
  jobs: "due/jobs",
  quorums: "due/quorums",
  /** Aggregates in which a member has changed. */
  aggregates: "due/aggregates",
  retries: "due/retries",
  /** Events to route again with no new result. */
  looks: "due/wakes",
  /** Causes that have changed, whose dependants are to be routed again. */
  releases: "due/releases",
  tombstones: "due/tombstones",
  stashes: "due/stashes",
  silences: "due/silences",
  servers: "due/servers",
  sessions: "due/sessions",
  handlerValues: "due/handler-values",
  /** A lane that is due may have a rank in place of its time: see `rankedScore`. */
  lanes: (queue: string): string => `due/lanes/${queue}`,
  bursts: "due/bursts",
  /** Failed resolves that are to be tried again. */
  closings: "due/closings",
  massOutage: "due/mass-outage",
  failed: "failed",
  incidents: "incidents",
  incidentsOfClient: (client: string): string => `incidents/client/${client}`,
  incidentsOfCheck: (check: string): string => `incidents/check/${check}`,
  closedIncidents: "incidents-closed",
  /** Names of checks, by the time of their first result. */
  checksSeen: "checks-seen",
  tallyDays: "tally-days",
} as const;

/** One UTC day's counters, as scores. */
export function tallyIndex(day: string, of: "totals" | "checks" | "clients"): string {
  return `tally/${day}/${of}`;
}

/** A number as text that sorts as the number does. */
export function sortable(sequence: number): string {
  return sequence.toString(36).padStart(11, "0");
}
