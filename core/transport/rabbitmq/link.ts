import type { BrokerSettings } from "../../config/settings.ts";
import { messageOf } from "../../errors.ts";
import type { LogFields } from "../../log/logger.ts";
import { sleep, systemClock } from "../../time/clock.ts";
import { retryDelay } from "../timing.ts";
import type { Consumer } from "../transport.ts";
import { waitForClose } from "./channels.ts";
import { CONNECT_TIMEOUT_MS, openSession, type Session, type SessionOptions } from "./session.ts";
import { untilAborted } from "./signals.ts";

/** What has lasted this long counts as a success, and its next retry comes quickly. */
const STEADY_MS = 5000;
/** What is refused on a working connection usually waits for an operator, and a whole fleet may be asking. */
export const SLOW_RETRY_MS = 30_000;

/** Something to keep going on every connection, such as a consumer. */
export interface ChannelTask {
  /** Names it in the log. */
  fields: LogFields;
  /** The link is not ready while an essential task is failing. Any other need only have been tried. */
  essential: boolean;
  /** Sets up, calls `started`, and goes on until `stop` aborts. It rejects when it breaks, and is then run again. */
  run(session: Session, started: () => void, stop: AbortSignal): Promise<void>;
}

interface TaskState {
  stop: AbortController;
  /** The session on which it no longer holds up readiness. */
  readyOn: Session | undefined;
}

/** A connection that comes back by itself, with everything that was running on it. */
export class Link {
  readonly #options: SessionOptions;
  readonly #onChange: () => void;
  readonly #stop = new AbortController();
  readonly #tasks = new Set<TaskState>();
  readonly #running: Promise<void>;
  #session: Session | undefined;
  /** The brokers that turned the last attempt away. When one is back, every client will come at once. */
  readonly #restarting = new Set<BrokerSettings>();
  /** The tasks that wait for a connection. */
  readonly #waiting = new Set<AbortController>();

  /** `onChange` is called whenever `ready` may have changed. */
  constructor(brokers: readonly BrokerSettings[], options: SessionOptions, onChange: () => void) {
    this.#options = options;
    this.#onChange = onChange;
    this.#running = this.#stayConnected(brokers);
  }

  get session(): Session | undefined {
    return this.#session?.ended.aborted ? undefined : this.#session;
  }

  get ready(): boolean {
    const { session } = this;
    if (!session) return false;
    for (const { readyOn } of this.#tasks) if (readyOn !== session) return false;
    return true;
  }

  keep(task: ChannelTask): Consumer {
    // A link that is ready stays so when, say, a reload adds a subscription.
    const readyOn = !task.essential && this.ready ? this.session : undefined;
    const state: TaskState = { stop: new AbortController(), readyOn };
    if (this.#stop.signal.aborted) state.stop.abort();
    this.#tasks.add(state);
    this.#onChange();
    const performed = this.#perform(task, state);
    return {
      cancel: () => {
        state.stop.abort();
        this.#tasks.delete(state);
        this.#onChange();
        // A consumer settles its batch first. Any other task is not worth waiting for on a blocked connection.
        return task.essential ? performed : waitForClose(performed);
      },
    };
  }

  async close(): Promise<void> {
    this.#stop.abort();
    for (const { stop } of this.#tasks) stop.abort();
    await this.#running;
  }

  async #stayConnected(brokers: readonly BrokerSettings[]): Promise<void> {
    const stop = this.#stop.signal;
    for (let turn = 0, failures = 0; !stop.aborted; turn++) {
      const broker = brokers[turn % brokers.length] as BrokerSettings;
      // A node that is silent is soon left for another, and a server must not be slow to try again.
      const mayBeBusy = this.#restarting.has(broker) || (brokers.length === 1 && this.#options.role() !== "server");
      const lastedMs = await this.#useBroker(broker, mayBeBusy);
      failures = lastedMs > STEADY_MS ? 0 : failures + 1;
      // Every broker in the list is tried before a pause.
      if (failures % brokers.length === 0) await sleep(systemClock, retryDelay(failures / brokers.length), stop);
    }
  }

  /** Resolves when the connection is over, with how long it lasted. */
  async #useBroker(broker: BrokerSettings, mayBeBusy: boolean): Promise<number> {
    const { log, name } = this.#options;
    const stop = this.#stop.signal;
    const fields = { address: `${broker.host}:${broker.port}`, connection: name };
    const tried = performance.now();
    this.#restarting.delete(broker);
    let session: Session;
    try {
      session = await openSession(broker, this.#options, stop, mayBeBusy);
    } catch (error) {
      if (performance.now() - tried < CONNECT_TIMEOUT_MS / 2) this.#restarting.add(broker);
      if (!stop.aborted) log.repeating("warn", "cannot connect to RabbitMQ", { ...fields, reason: messageOf(error) });
      return 0;
    }
    const opened = performance.now();
    log.info("connected to RabbitMQ", fields);
    this.#session = session;
    for (const connected of this.#waiting) connected.abort();
    this.#onChange();

    await untilAborted([session.ended, stop]);
    this.#session = undefined;
    this.#onChange();
    if (stop.aborted) await session.close();
    else
      log.repeating("warn", "lost the connection to RabbitMQ", { ...fields, reason: messageOf(session.ended.reason) });
    return performance.now() - opened;
  }

  async #nextSession(stop: AbortSignal): Promise<void> {
    const connected = new AbortController();
    this.#waiting.add(connected);
    await untilAborted([connected.signal, stop]);
    this.#waiting.delete(connected);
  }

  /** One loop serves all connections, so a task never runs twice at once. */
  async #perform(task: ChannelTask, state: TaskState): Promise<void> {
    const stop = state.stop.signal;
    const setReady = (session: Session | undefined): void => {
      state.readyOn = session;
      this.#onChange();
    };
    for (let failures = 0; !stop.aborted; ) {
      const { session } = this;
      if (!session) {
        failures = 0;
        await this.#nextSession(stop);
        continue;
      }
      const began = performance.now();
      try {
        await task.run(session, () => setReady(session), stop);
      } catch (error) {
        if (session.ended.aborted || stop.aborted) continue;
        this.#options.log.repeating("error", "cannot use a RabbitMQ queue", {
          ...task.fields,
          reason: messageOf(error),
        });
        setReady(task.essential ? undefined : session);
        failures = performance.now() - began > STEADY_MS ? 0 : failures + 1;
        await untilAborted([session.ended, stop], retryDelay(failures, task.essential ? undefined : SLOW_RETRY_MS));
      }
    }
  }
}
