import { setMaxListeners } from "node:events";
import type { Writable } from "node:stream";
import { type Channel, type ChannelModel, type ConfirmChannel, connect } from "amqplib";
import { reveal } from "../../config/secrets.ts";
import type { BrokerSettings } from "../../config/settings.ts";
import type { Logger } from "../../log/logger.ts";
import { clientTls } from "../../network/trust.ts";
import { systemClock, withDeadline } from "../../time/clock.ts";

export const CONNECT_TIMEOUT_MS = 4000;
/** A broker that a whole fleet is joining is slow to log each in. Hanging up on it makes it slower still. */
const BUSY_LOGIN_TIMEOUT_MS = 20_000;
const CLOSE_TIMEOUT_MS = 2000;
const AWAKE_CHECK_MS = 250;

/** The longest that a connection holding others' results may have: two to three silent ones free them within 10 s. */
const QUICK_HEARTBEAT_S = 3;
/** Each heartbeat wakes the broker, and a fleet has thousands of connections. */
const SOLITARY_HEARTBEAT_S = 60;
const TCP_PROBE_MS = 5000;

export interface SessionOptions {
  /** Shown in the broker's list of connections. */
  name: string;
  log: Logger;
  /** Whether it holds unacknowledged messages, which the broker gives to someone else if it stops hearing from us. */
  consuming: boolean;
  /** Whether it is a client's, and so may be one of thousands that connect at once. */
  oneOfMany?: boolean;
  /** Whether nobody else waits for the broker to notice that the connection is dead. */
  solitary?(): boolean;
}

interface Heartbeat {
  seconds: number;
  solitary: boolean;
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
      ...(heartbeat.solitary && { keepAlive: true, keepAliveDelay: TCP_PROBE_MS }),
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
function heartbeatOf(broker: BrokerSettings, { consuming, solitary }: SessionOptions): Heartbeat {
  if (broker.heartbeat === 0 && !consuming && solitary?.()) return { seconds: SOLITARY_HEARTBEAT_S, solitary: true };
  const wanted = Math.ceil(broker.heartbeat) || QUICK_HEARTBEAT_S;
  return { seconds: consuming ? Math.min(wanted, QUICK_HEARTBEAT_S) : wanted, solitary: false };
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
  readonly solitary: boolean;
  readonly #model: ChannelModel;
  readonly #life: AbortController;
  readonly #patienceMs: number;
  #lastAwake = performance.now();
  readonly #channels = new Set<Channel>();
  #asking = false;
  #control: OpenChannel | undefined;
  #controlTurn: Promise<unknown> = Promise.resolve();

  constructor(model: ChannelModel, life: AbortController, heartbeat: Heartbeat, { log, consuming }: SessionOptions) {
    this.solitary = heartbeat.solitary;
    this.#model = model;
    this.#life = life;
    // The broker waits at least two intervals, and our last heartbeat may already be one interval old.
    this.#patienceMs = heartbeat.seconds * 1000;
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
    if (stillMs > this.#patienceMs) {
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
    // Any one channel may be waiting for something slow. None of a solitary session has a prefetch to lose.
    const asked = [this.request(noPrefetch), ...[...this.#channels].map(noPrefetch)];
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

  /** Runs a request that the broker may refuse. A refusal closes the channel, so each has the channel to itself. */
  request<T>(send: (channel: Channel) => Promise<T>): Promise<T> {
    const answer = this.#controlTurn.then(async () => {
      if (!this.#control || this.#control.ended.aborted) this.#control = await this.channel();
      return send(this.#control.amqp);
    });
    this.#controlTurn = answer.catch(() => this.#control?.close());
    return answer;
  }

  async close(): Promise<void> {
    if (!this.ended.aborted) await waitForClose(this.#model.close());
    this.#life.abort(new Error("The connection was closed"));
  }
}

async function noPrefetch(channel: Channel): Promise<unknown> {
  return channel.prefetch(0);
}

/** A channel, and the signal that it is of no more use. */
export class OpenChannel<Kind extends Channel = Channel> {
  readonly amqp: Kind;
  readonly #life = new AbortController();

  constructor(amqp: Kind, sessionEnded: AbortSignal) {
    this.amqp = amqp;
    const endWithSession = (): void => this.#life.abort(sessionEnded.reason);
    sessionEnded.addEventListener("abort", endWithSession);
    amqp.on("error", (error) => this.#life.abort(error));
    amqp.on("cancel", () => this.#life.abort(new Error("The broker cancelled the consumer")));
    amqp.on("close", () => {
      sessionEnded.removeEventListener("abort", endWithSession);
      this.#life.abort(new Error("The channel was closed"));
    });
  }

  get ended(): AbortSignal {
    return this.#life.signal;
  }

  /** Whatever is unacknowledged goes back to its queue. */
  close(): Promise<void> {
    this.#life.abort(new Error("The channel was closed"));
    return waitForClose(this.amqp.close());
  }
}

/** Waits a little for something to close. That fails only if it is closed already or the broker is gone. */
export async function waitForClose(closing: Promise<void>): Promise<void> {
  await withDeadline(systemClock, CLOSE_TIMEOUT_MS, "Closing", closing).catch(() => {});
}
