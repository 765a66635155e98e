import type { Channel } from "amqplib";
import { type Clock, systemClock, withDeadline } from "../../time/clock.ts";

const CLOSE_TIMEOUT_MS = 2000;
/** Long enough for a fleet to have logged in before its channels start to close. */
const CONTROL_IDLE_MS = 60_000;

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

/**
 * The channel for requests that the broker may refuse. A refusal closes a channel, so they take turns on this one.
 * A client needs it only while it connects, and each channel is four processes in the broker, so it closes when idle.
 */
export class ControlChannel {
  readonly #open: () => Promise<OpenChannel>;
  readonly #clock: Clock;
  #channel: OpenChannel | undefined;
  #turn: Promise<unknown> = Promise.resolve();
  #cancelClose: (() => void) | undefined;

  constructor(open: () => Promise<OpenChannel>, clock: Clock) {
    this.#open = open;
    this.#clock = clock;
  }

  request<T>(send: (channel: Channel) => Promise<T>): Promise<T> {
    const answer = this.#turn.then(async () => {
      this.#cancelClose?.();
      if (!this.#channel || this.#channel.ended.aborted) {
        this.#channel = await this.#open();
        this.#channel.ended.addEventListener("abort", () => this.#cancelClose?.());
      }
      return send(this.#channel.amqp);
    });
    this.#turn = answer.then(
      () => this.#closeWhenIdle(),
      () => this.#channel?.close(),
    );
    return answer;
  }

  #closeWhenIdle(): void {
    const channel = this.#channel;
    if (channel?.ended.aborted === false) this.#cancelClose = this.#clock.after(CONTROL_IDLE_MS, () => channel.close());
  }
}

/** Waits a little for something to close. That fails only if it is closed already or the broker is gone. */
export async function waitForClose(closing: Promise<void>): Promise<void> {
  await withDeadline(systemClock, CLOSE_TIMEOUT_MS, "Closing", closing).catch(() => {});
}
