import type { ConfirmChannel, Message, Options } from "amqplib";
import { systemClock } from "../../time/clock.ts";
import { MessageTooLarge } from "../transport.ts";
import type { OpenChannel } from "./channels.ts";
import type { ConfirmTimeouts } from "./confirm-timeouts.ts";
import type { Session } from "./session.ts";
import { untilAborted } from "./signals.ts";

/** Where a message goes. */
export interface Route {
  exchange: string;
  routingKey: string;
  /** Equal for routes that need the same declarations. Undefined if they must be made for every message. */
  id: string | undefined;
  declare(): Promise<void>;
}

/**
 * A slow heartbeat takes minutes to show a dead connection, so an unconfirmed message raises the question. These are
 * shares of the time that its confirm may take: before asking, and for the answer.
 */
const DOUBT = { after: 0.2, answer: 0.7 };
const SIZE_REFUSAL = /message size \d+ is larger than (?:configured )?max size (\d+)/;

interface Outgoing {
  route: Route;
  body: Buffer;
  options: Options.Publish;
  settled: boolean;
  sentOn?: OpenChannel<ConfirmChannel>;
  resolve(routed: boolean): void;
  reject(error: unknown): void;
}

/**
 * Publishes in order, with confirms, on one connection. The broker answers a bad publish by closing the channel, and
 * so fails all that are unconfirmed. The first message of each route therefore travels alone.
 */
export class Publisher {
  readonly session: Session;
  readonly #timeouts: ConfirmTimeouts;
  /** Not sent yet, in order. */
  readonly #waiting = new Set<Outgoing>();
  /** The ids of the routes that have worked on this channel. */
  readonly #proven = new Set<string | undefined>();
  /** The ids of messages that came back, each until its confirm, which follows. */
  readonly #returned = new Set<string | undefined>();
  #channel: OpenChannel<ConfirmChannel> | undefined;
  /**
   * The channel has refused a message, and is to be replaced. When a quorum queue loses its
   * leader, a channel can go on failing for as long as that node is down, while a new one works.
   */
  #suspect = false;
  #sending = false;
  #sequence = 0;
  /** The broker says how large a message may be only when it refuses one. */
  #sizeLimit = Infinity;

  constructor(session: Session, timeouts: ConfirmTimeouts) {
    this.session = session;
    this.#timeouts = timeouts;
  }

  /** Resolves on the broker's confirm: with false if the message was mandatory and reached no queue. */
  send(route: Route, body: Buffer, options: Options.Publish): Promise<boolean> {
    return new Promise((resolve, reject) => {
      if (this.session.blocked !== undefined)
        throw new Error(`RabbitMQ is blocking publishers: ${this.session.blocked}`);
      if (body.length > this.#sizeLimit) throw new MessageTooLarge(body.length, this.#sizeLimit);
      const settling =
        <T>(settle: (outcome: T) => void) =>
        (outcome: T): void => {
          cancelTimeout();
          cancelDoubt?.();
          message.settled = true;
          this.#waiting.delete(message);
          settle(outcome);
        };
      const message: Outgoing = {
        route,
        body,
        options,
        settled: false,
        resolve: settling(resolve),
        reject: settling(reject),
      };
      const limitMs = this.#timeouts.limitFor(route.exchange);
      const cancelTimeout = systemClock.after(limitMs, () => {
        this.#timeouts.timedOut(route.exchange, limitMs);
        message.reject(new Error(`RabbitMQ did not confirm the message within ${limitMs / 1000} s`));
        if (this.session.blocked === undefined) void message.sentOn?.close();
      });
      const { session } = this;
      const cancelDoubt = session.slowHeartbeat
        ? systemClock.after(limitMs * DOUBT.after, () => void session.endUnlessAnswering(limitMs * DOUBT.answer))
        : undefined;
      this.#waiting.add(message);
      if (!this.#sending) void this.#sendWaiting();
    });
  }

  async #sendWaiting(): Promise<void> {
    this.#sending = true;
    for (const message of this.#waiting) {
      this.#waiting.delete(message);
      const channel = this.#channel;
      try {
        if (channel && !channel.ended.aborted && !this.#suspect && this.#proven.has(message.route.id))
          this.#transmit(channel, message);
        else await this.#sendAlone(message);
      } catch (error) {
        message.reject(error);
      }
    }
    this.#sending = false;
  }

  async #sendAlone(message: Outgoing): Promise<void> {
    await message.route.declare();
    await this.#allConfirmed();
    const channel = await this.#workingChannel();
    // Its sender has been told that it failed, and may have sent others since.
    if (message.settled) return;
    this.#transmit(channel, message);
    await this.#allConfirmed();
  }

  /** A failure is reported to the sender of the message that failed. */
  async #allConfirmed(): Promise<void> {
    if (!this.#channel) return;
    const { amqp, ended } = this.#channel;
    const answered = new AbortController();
    const answer = (): void => answered.abort();
    amqp.waitForConfirms().then(answer, answer);
    await untilAborted([answered.signal, ended]);
  }

  async #workingChannel(): Promise<OpenChannel<ConfirmChannel>> {
    if (this.#suspect) await this.#channel?.close();
    this.#suspect = false;
    if (this.#channel && !this.#channel.ended.aborted) return this.#channel;
    this.#proven.clear();
    this.#channel = await this.session.confirmChannel();
    this.#channel.amqp.on("return", ({ properties }: Message) => this.#returned.add(properties.messageId));
    return this.#channel;
  }

  #transmit(channel: OpenChannel<ConfirmChannel>, message: Outgoing): void {
    const { amqp, ended } = channel;
    message.sentOn = channel;
    const sentAt = performance.now();
    const { route, body, options } = message;
    // A return does not say which publish it answers, so the message carries a number.
    const messageId = options.mandatory ? (this.#sequence++).toString(36) : undefined;
    this.session.gatherWrites();
    amqp.publish(route.exchange, route.routingKey, body, { ...options, messageId }, (error) => {
      const returned = this.#returned.delete(messageId);
      if (error && !ended.aborted) this.#suspect = true;
      if (error) return message.reject(this.#refusalOf(body, ended.reason));
      this.#timeouts.confirmed(route.exchange, performance.now() - sentAt);
      // With no exchange in between, a return means that the queue is gone and must be declared again.
      if (returned && route.exchange === "") this.#proven.delete(route.id);
      else if (route.id !== undefined) this.#proven.add(route.id);
      message.resolve(!returned);
    });
  }

  /** One message that is too large closes the channel, and fails those around it with the same words. */
  #refusalOf({ length }: Buffer, reason: unknown): unknown {
    const limit = SIZE_REFUSAL.exec(String(reason))?.[1];
    if (limit !== undefined) this.#sizeLimit = Number(limit);
    if (length > this.#sizeLimit) return new MessageTooLarge(length, this.#sizeLimit);
    return reason ?? new Error("RabbitMQ refused the message");
  }
}
