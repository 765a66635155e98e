import { setMaxListeners } from "node:events";
import type { Writable } from "node:stream";
import { type Channel, type ChannelModel, type ConfirmChannel, connect } from "amqplib";
import { reveal } from "../../config/secrets.ts";
import type { BrokerSettings } from "../../config/settings.ts";
import type { Logger } from "../../log/logger.ts";
import { clientTls } from "../../network/trust.ts";
import { systemClock, withDeadline } from "../../time/clock.ts";
import { ControlChannel, OpenChannel, waitForClose } from "./channels.ts";

export const CONNECT_TIMEOUT_MS = 4000;
/** A broker that a whole fleet is joining is slow to log each in. Hanging up on it makes it slower still. */
const BUSY_LOGIN_TIMEOUT_MS = 20_000;
const AWAKE_CHECK_MS = 250;

/** The longest that a connection holding others' results may have: two to three silent ones free them within 10 s. */
const QUICK_HEARTBEAT_S = 3;
/** Each heartbeat wakes the broker, and a fleet has thousands of connections. */
const SLOW_HEARTBEAT_S = 60;
const TCP_PROBE_MS = 5000;

/**
 * Whose connection it is. A client is one of thousands, which may all connect at once. The broker hands a dead
 * round-robin client its turn at requests until it misses the heartbeats.
 */
export type Role = "server" | "client" | "round-robin client";

export interface SessionOptions {
  /** Shown in the broker's list of connections. */
  name: string;
  log: Logger;
  /** Whether it holds unacknowledged messages, which the broker gives to someone else if it stops hearing from us. */
  consuming: boolean;
  /** Asked at each connection, since a reload may add a round-robin subscription. */
  role(): Role;
}

interface Heartbeat {
  seconds: number;
  slow: boolean;
}

/** Connects once. The signal gives up an attempt that is under way. */
export async function openSession(
  broker: BrokerSettings,
  options: SessionOptions,
  stop: AbortSignal,
  mayBeBusy = false,
): Promise<Session> {
  const heartbeat = heartbeatOf(broker, options);
  const life = new AbortController();
  const giveUp = (): void => life.abort(stop.reason);
  stop.addEventListener("abort", giveUp);
  try {
    const address = {
      protocol: broker.ssl ? "amqps" : "amqp",
      hostname: broker.host,
      port: broker.port,
      vhost: encodeURIComponent(broker.vhost),
      username: broker.user,
      password: reveal(broker.password),
      heartbeat: heartbeat.seconds,
    };
    const socketOptions = {
      ...(broker.ssl && clientTls(broker.ssl)),
      noDelay: true,
      // The broker's kernel answers these, so they show a dead machine or route without waking the broker.
      ...(heartbeat.slow && { keepAlive: true, keepAliveDelay: TCP_PROBE_MS }),
      // Destroys the socket. amqplib only ever ends it, which leaves a hung one open.
      signal: life.signal,
      clientProperties: { connection_name: options.name },
    };
    const limitMs = mayBeBusy ? BUSY_LOGIN_TIMEOUT_MS : CONNECT_TIMEOUT_MS;
    const model = await withDeadline(systemClock, limitMs, "Connecting", connect(address, socketOptions));
    return new Session(model, life, heartbeat, options);
  } catch (error) {
    life.abort(error);
    throw explained(error, broker);
  } finally {
    stop.removeEventListener("abort", giveUp);
  }
}

/** Never none: the broker would keep a dead host's connection and queue for good. */
function heartbeatOf(broker: BrokerSettings, { consuming, role }: SessionOptions): Heartbeat {
  if (broker.heartbeat === 0 && !consuming && role() === "client") return { seconds: SLOW_HEARTBEAT_S, slow: true };
  const wanted = Math.ceil(broker.heartbeat) || QUICK_HEARTBEAT_S;
  return { seconds: consuming ? Math.min(wanted, QUICK_HEARTBEAT_S) : wanted, slow: false };
}

/** amqplib drops the reason when the broker turns down a virtual host. */
function explained(error: unknown, { vhost, user }: BrokerSettings): unknown {
  if (!(error instanceof Error) || !error.message.startsWith("Expected ConnectionOpenOk")) return error;
  return new Error(`The virtual host "${vhost}" does not exist, is down, or is not open to the user "${user}"`);
}

/** One connection, from its opening to its end. */
export class Session {
  /** Why the broker takes no messages for now, such as low memory. */
  blocked: string | undefined;
  /** Nobody set its heartbeat, and it has the slow one. */
  readonly slowHeartbeat: boolean;
  readonly #model: ChannelModel;
  readonly #life: AbortController;
  readonly #longestFreezeMs: number;
  #lastAwake = performance.now();
  readonly #channels = new Set<Channel>();
  #asking = false;
  readonly #control = new ControlChannel(() => this.channel(), systemClock);

  constructor(model: ChannelModel, life: AbortController, heartbeat: Heartbeat, { log, consuming }: SessionOptions) {
    this.slowHeartbeat = heartbeat.slow;
    this.#model = model;
    this.#life = life;
    // The broker waits at least two intervals, and our last heartbeat may already be one interval old.
    this.#longestFreezeMs = heartbeat.seconds * 1000;
    setMaxListeners(0, life.signal);
    model.on("error", (error) => life.abort(error));
    model.on("close", (error) => life.abort(error ?? new Error("The connection was closed")));
    model.on("blocked", (reason) => {
      this.blocked = reason;
      log.repeating("warn", "RabbitMQ is blocking publishers", { reason });
    });
    model.on("unblocked", () => {
      this.blocked = undefined;
      log.info("RabbitMQ takes messages again");
    });
    if (consuming) {
      const watch = setInterval(() => this.endIfFrozen(), AWAKE_CHECK_MS).unref();
      life.signal.addEventListener("abort", () => clearInterval(watch));
    }
  }

  /** Aborts, with the reason, when the connection is gone. */
  get ended(): AbortSignal {
    return this.#life.signal;
  }

  /** Ends the session if this process stood still for so long that the broker may have given up on it. */
  endIfFrozen(): void {
    const now = performance.now();
    const stillMs = now - this.#lastAwake;
    this.#lastAwake = now;
    if (stillMs > this.#longestFreezeMs) {
      this.#life.abort(new Error(`This process was frozen for ${Math.round(stillMs / 1000)} s`));
    }
  }

  /** Has what is published in this turn leave in one write, which the broker then reads in one go. */
  gatherWrites(): void {
    // amqplib's types leave out its socket.
    const socket = (this.#model.connection as { stream?: Writable }).stream;
    if (!socket || socket.writableCorked) return;
    socket.cork();
    // amqplib writes in the next turn.
    setImmediate(() => setImmediate(() => socket.uncork()));
  }

  /** Asks the broker something that takes it no work, and ends the session if that goes unanswered. */
  async endUnlessAnswering(limitMs: number): Promise<void> {
    if (this.#asking) return;
    this.#asking = true;
    // Any one channel may be waiting for something slow. None of a client's has a prefetch to lose.
    const asked = this.#channels.size > 0 ? [...this.#channels].map(noPrefetch) : [this.request(noPrefetch)];
    await withDeadline(systemClock, limitMs, "RabbitMQ's answer", Promise.any(asked)).catch((error) => {
      // A broker that blocks a publisher reads nothing more from it.
      if (this.blocked === undefined) this.#life.abort(error);
    });
    this.#asking = false;
  }

  async channel(): Promise<OpenChannel> {
    const channel = await this.#model.createChannel();
    this.#channels.add(channel.on("close", () => this.#channels.delete(channel)));
    return new OpenChannel(channel, this.ended);
  }

  async confirmChannel(): Promise<OpenChannel<ConfirmChannel>> {
    return new OpenChannel(await this.#model.createConfirmChannel(), this.ended);
  }

  /** Runs a request that the broker may refuse. */
  request<T>(send: (channel: Channel) => Promise<T>): Promise<T> {
    return this.#control.request(send);
  }

  async close(): Promise<void> {
    if (!this.ended.aborted) await waitForClose(this.#model.close());
    this.#life.abort(new Error("The connection was closed"));
  }
}

async function noPrefetch(channel: Channel): Promise<unknown> {
  return channel.prefetch(0);
}
