import { type Clock, systemClock } from "../time/clock.ts";
import { ConnectListeners } from "./connect-listeners.ts";
import { InProcessQueue } from "./in-process-queue.ts";
import { isRoundRobin } from "./topology.ts";
import type {
  Batch,
  Consumer,
  Exchange,
  Incoming,
  PublishOptions,
  QueueStats,
  Transport,
  WorkQueue,
} from "./transport.ts";

const CLOSED = "The transport is closed";

interface Subscriber {
  receive(message: Incoming): void;
}

/**
 * The message bus of a process that is both server and client. It has no disk, so a message for a work queue is
 * confirmed only when its consumer has acknowledged it.
 */
export function inProcessTransport(clock: Clock = systemClock): Transport {
  return new InProcessTransport(clock);
}

class InProcessTransport implements Transport {
  readonly name = "in-process";
  readonly brokered = false;
  connected = true;
  readonly #clock: Clock;
  readonly #listeners = new ConnectListeners();
  readonly #queues = new Map<string, InProcessQueue>();
  /** Both by the name of the exchange. */
  readonly #bindings = new Map<string, Set<InProcessQueue>>();
  readonly #subscribers = new Map<string, Set<Subscriber>>();

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#listeners.update(true);
  }

  onConnect(listener: () => void): () => void {
    return this.#listeners.add(listener);
  }

  async publish(exchange: Exchange, body: Buffer, options: PublishOptions = {}): Promise<void> {
    if (!this.connected) throw new Error(CLOSED);
    const { correlationId, routingKey, mandatory } = options;
    // Everything here is bound with the empty key.
    const matches = exchange.type === "fanout" || !routingKey;
    const queues = matches ? [...(this.#bindings.get(exchange.name) ?? [])] : [];
    const subscribers = matches ? this.#nextSubscribers(exchange.name) : [];
    if (mandatory && queues.length + subscribers.length === 0) {
      throw new Error(`No queue is bound to take the message for ${exchange.name}`);
    }
    for (const { receive } of subscribers) queueMicrotask(() => receive({ body, redelivered: false, correlationId }));
    await Promise.all(queues.map((queue) => queue.add(body, correlationId)));
  }

  async enqueue(queue: WorkQueue, body: Buffer): Promise<void> {
    if (!this.connected) throw new Error(CLOSED);
    await this.#declared(queue).add(body, undefined);
  }

  declare(queue: WorkQueue): void {
    this.#declared(queue);
  }

  consume(queue: WorkQueue, maxBatch: number, work: (batch: Batch) => Promise<void>): Consumer {
    return this.#declared(queue).consume(maxBatch, work);
  }

  subscribe(_client: string, subscriptions: readonly string[], receive: (message: Incoming) => void): Consumer {
    const subscriber = { receive };
    const groups = subscriptions.map((subscription) => setFor(this.#subscribers, subscription).add(subscriber));
    return {
      async cancel() {
        for (const group of groups) group.delete(subscriber);
      },
    };
  }

  async stats(queue: WorkQueue): Promise<QueueStats> {
    if (!this.connected) throw new Error(CLOSED);
    return this.#queues.get(queue.name)?.stats ?? { messages: 0, consumers: 0 };
  }

  async close(): Promise<void> {
    this.connected = false;
    this.#listeners.update(false);
    for (const queue of this.#queues.values()) queue.close(new Error(CLOSED));
  }

  #declared({ name, exchange }: WorkQueue): InProcessQueue {
    const queue = this.#queues.get(name) ?? new InProcessQueue(name, this.#clock);
    this.#queues.set(name, queue);
    setFor(this.#bindings, exchange.name).add(queue);
    return queue;
  }

  /** All the subscribers, or the one whose turn it is, who then goes to the back of the line. */
  #nextSubscribers(subscription: string): Subscriber[] {
    const group = this.#subscribers.get(subscription) ?? new Set<Subscriber>();
    const [first] = group;
    if (!first || !isRoundRobin(subscription)) return [...group];
    group.delete(first);
    group.add(first);
    return [first];
  }
}

function setFor<Member>(sets: Map<string, Set<Member>>, name: string): Set<Member> {
  const set = sets.get(name) ?? new Set<Member>();
  sets.set(name, set);
  return set;
}
