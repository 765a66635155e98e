import type { LogLevel } from "../log/logger.ts";
import type { Attributes } from "../model/attributes.ts";
import type { Check } from "../model/check.ts";
import type { Client } from "../model/client.ts";
import type { Event } from "../model/event.ts";
import type { Severity } from "../model/severity.ts";
import type { Override, Rotation } from "../time/rota.ts";

/** A secret as written. `reveal` gives its value. */
export type Secret = string | { env: string } | { file: string };

/** The keys that every handler type has. Each type adds its own. */
export interface HandlerDefinition extends Attributes {
  name: string;
  type: string;
  /** The members of a `set`. */
  handlers?: string[];
  filter?: string;
  filters?: string[];
  severities?: Severity[];
  mutator?: string;
  timeout?: number;
  handle_silenced?: boolean;
  handle_flapping?: boolean;
  send_resolved?: boolean;
  send_acknowledged?: boolean;
  subdue?: Attributes;
  when?: Attributes;
  /** Seconds that an event must have been open and unacknowledged. */
  after?: number;
  /** The first `above` events of each `wait` go at once, each in a message of its own. */
  group?: { by: string[]; wait: number; above?: number };
  /** The handler that gets what this one finally failed to deliver. */
  fallback?: string;
  /** Seconds to keep retrying, in place of `tocsin.delivery.retry_for`. */
  retry_for?: number;
  /** Deliveries under way at once on each server. */
  concurrency?: number;
  /** Whose person on call it sends to, as `NAME` or `NAME:next`. With this it needs no address of its own. */
  rota?: string;
  /** On the copy of such a handler that sends to one person. See `personOf`. */
  person?: string;
}

export interface Rota extends Rotation {
  name: string;
  /** As written. */
  timezone: string | undefined;
  overrides: readonly (Override & { reason?: string | undefined })[];
  /** The handlers that name it. */
  handlers: string[];
  /** The contacts who have an address for each of those, and so can be on call. */
  reachable: string[];
}

/** What routing needs to know of a handler type. */
export interface HandlerTraits {
  /**
   * `notifying` types tell people, and are spared repeats. `stream` types get what Sensu Core would send.
   * `metrics` types get batches of points.
   */
  audience: "notifying" | "stream" | "metrics";
  /** Whether acknowledgements are passed on to it. */
  acknowledges?: boolean;
  /** Whether it can say who acknowledged an event, for a handler with `send_acknowledged`. */
  announcesAcknowledgements?: boolean;
  /** Whether it only writes to the server's own output, where nobody need be looking. */
  prints?: boolean;
  /** For a type that picks a receiver by the event's attributes: all of an event's messages go where its first did. */
  destinationOf?(event: Event): string;
  /**
   * For a type that takes `rota`: a person's address is these `keys` of `contacts.NAME.BLOCK`. They are also keys of
   * the type's schema. Each person gets a sender whose definition has their values in place of the handler's.
   */
  contact?: { block: string; keys: readonly string[] };
}

export interface FilterDefinition extends Attributes {
  name: string;
  attributes: Attributes;
  negate?: boolean;
  when?: Attributes;
}

export interface MutatorDefinition extends Attributes {
  name: string;
  command: string;
  timeout?: number;
}

/** What a check's `job` expects. It has `cron` or `interval`. Durations are seconds. */
export interface Job {
  cron?: string | undefined;
  timezone?: string | undefined;
  interval?: number | undefined;
  grace: number;
  max_duration?: number | undefined;
  key?: Secret | undefined;
  /** The one client that it belongs to. Without that, each client that reports is watched. */
  source?: string | undefined;
}

/** A number of an aggregate's members, or a share of them. */
export type Bound = number | { percent: number };

export interface Quorum {
  source: string;
  aggregate: string;
  warning?: Bound | undefined;
  critical?: Bound | undefined;
  min_fresh?: Bound | undefined;
  /** Seconds. */
  max_age?: number | undefined;
}

/** A proxy's URL, "environment" for the usual variables, or false for none. */
export type ProxySetting = Secret | false;

/** Paths to PEM files. */
export interface TlsSettings {
  cert_chain_file?: string;
  private_key_file?: string;
  ca_file?: string;
  verify?: boolean;
}

export interface BrokerSettings {
  host: string;
  port: number;
  vhost: string;
  user: string;
  password: Secret;
  /** In seconds. With 0, each connection has what suits its use. */
  heartbeat: number;
  ssl?: TlsSettings;
}

export interface RedisSettings {
  host: string;
  port: number;
  db: number;
  user?: string;
  password?: Secret;
  tls?: TlsSettings;
  sentinels?: { host: string; port: number }[];
  sentinel_password?: Secret;
  master: string;
  prefix: string;
}

export const ROLES = ["admin", "operator", "viewer", "deregister", "reporter"] as const;
export type Role = (typeof ROLES)[number];

/** Each user has at least one credential. The hashes are made by `tocsin hash`. */
export interface ApiUser {
  role: Role;
  password?: Secret;
  password_hash?: Secret;
  token?: Secret;
  token_hash?: Secret;
}

export interface ApiSettings {
  /** Where commands and Ruby handlers find the API. */
  host: string;
  /** Undefined when not configured: the default depends on whether there are users. */
  bind?: string;
  port: number;
  /** The address of the API as people reach it, for links in alerts. */
  url?: string;
  /** Whether alerts carry a link that acknowledges them with no sign-in. */
  ack_links?: boolean;
  user?: string;
  password?: Secret;
  /** Includes `user` as an admin. */
  users: Map<string, ApiUser>;
  /** `Access-Control-Allow-*` headers, by the last word of their names. */
  cors?: Record<string, string>;
  ssl?: TlsSettings;
}

export interface SensuSettings {
  spawn: { limit: number };
  /** Merged into every client's keepalive check. */
  keepalives: Attributes;
  server: { results_pipe: string; keepalives_pipe: string };
}

export interface Limits {
  /** Bytes of a message from the broker. `sensu.server.max_message_size` sets it too. */
  message_size: number;
  /** Bytes of an HTTP body. */
  body_size: number;
  /** Bytes sent to the client's TCP socket at once. */
  socket_size: number;
  /** Bytes of a command's output. */
  output_size: number;
  /** Levels of objects and arrays. */
  nesting: number;
}

/** A Logstash input. */
export interface LogDestination {
  protocol: "tcp" | "tls" | "udp";
  host: string;
  port: number;
  ssl?: TlsSettings | undefined;
  /** Bytes of lines kept while it cannot be reached. */
  buffer_size: number;
}

/** The settings under `tocsin.log`. */
export interface LogSettings {
  level: LogLevel;
  /** By logger name. */
  levels: Record<string, LogLevel>;
  /** `auto` is text on a terminal, else JSON. */
  format: "auto" | "json" | "text";
  /** Added to every line. */
  fields: Attributes;
  /** Masked as well as the defaults. */
  mask: { paths: string[]; patterns: string[] };
  ship: LogDestination[];
}

/** How alerts from Prometheus become events. */
export interface AlertSettings {
  handlers: string[];
  /** The first of these labels that holds a host names the client. Otherwise it is `default_client`. */
  client_label: string[];
  default_client: string;
  /** By the value of the `severity` label. */
  severities: Record<string, Exclude<Severity, "ok">>;
  /** As on a check. */
  refresh?: number;
  dependencies?: string[];
  /** How long an alert with no `endsAt` fires. */
  resolve_timeout: number;
  max_open: number;
}

/** Tocsin's own tuning, under the top-level key `tocsin`. Durations are seconds. */
export interface Tuning {
  command_timeout: number;
  keepalive_interval: number;
  batch_requests: boolean;
  batch_results: boolean;
  shutdown_timeout: number;
  /** How long after a dependency recovers its dependants have to recover too, before they are sent. */
  dependency_settle: number;
  queue_type: "classic" | "quorum";
  limits: Limits;
  spool: { max_size: number };
  delivery: { retry_for: number; max_failed: number; max_pending: number };
  /** Seconds of silence after which these are forgotten. By default they never are. */
  expiry: { proxy_clients?: number; results?: number };
  history: { max_age: number; max_incidents: number };
  /** For every HTTP request whose handler or check has no `proxy` of its own. */
  proxy?: ProxySetting;
  heartbeat?: { url: Secret; interval: number };
  /** Who hears, directly, that the store or broker has been unreachable for `after` seconds. */
  outage?: { handler: string; after: number };
  /** An event is unheard once its deliveries have failed for `after` seconds, and then goes to `handler`. */
  unheard: { after: number; handler?: string };
  /** This many clients falling silent together raise one event, for these handlers. */
  mass_outage?: { clients: number; handlers?: string[] };
  alerts: AlertSettings;
  log: LogSettings;
}

/** The configuration: checked, with defaults and the environment applied. */
export interface Settings {
  /** The merged files, unknown keys included, with secrets as written. */
  raw: Attributes;
  files: string[];
  /** The value of every secret that this process can read, for masking. */
  secrets: string[];
  checks: Map<string, Check>;
  /** Both by the name of their check. */
  jobs: Map<string, Job>;
  quorums: Map<string, Quorum>;
  handlers: Map<string, HandlerDefinition>;
  handlerTypes: ReadonlyMap<string, HandlerTraits>;
  rotas: Map<string, Rota>;
  filters: Map<string, FilterDefinition>;
  mutators: Map<string, MutatorDefinition>;
  /** Checked only for a process that runs a client. */
  client: Client;
  rabbitmq: BrokerSettings[];
  redis: RedisSettings;
  api: ApiSettings;
  sensu: SensuSettings;
  tocsin: Tuning;
}
