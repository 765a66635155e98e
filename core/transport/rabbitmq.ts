import { randomInt } from "node:crypto";
import type { BrokerSettings } from "../config/settings.ts";
import type { Logger } from "../log/logger.ts";
import { systemClock, withDeadline } from "../time/clock.ts";
import { ConnectListeners } from "./connect-listeners.ts";
import { ConfirmTimeouts } from "./rabbitmq/confirm-timeouts.ts";
import { BatchConsumer } from "./rabbitmq/consumer.ts";
import {
  ACCESS_REFUSED,
  bind,
  checkShortString,
  declareExchange,
  NOT_FOUND,
  type QueueType,
  SHORT_STRING_BYTES,
  tolerating,
  WorkQueues,
} from "./rabbitmq/declarations.ts";
import { Link } from "./rabbitmq/link.ts";
import { Publisher, type Route } from "./rabbitmq/publisher.ts";
import type { Role, Session } from "./rabbitmq/session.ts";
import { subscriptionTasks } from "./rabbitmq/subscriptions.ts";
import { BATCHED_TYPE, isRoundRobin } from "./topology.ts";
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

const STATS_TIMEOUT_MS = 3000;

export interface RabbitmqOptions {
  /** The nodes of one cluster. */
  brokers: BrokerSettings[];
  log: Logger;
  /** Shown in the broker's list of connections. */
  name: string;
  queueType?: QueueType;
  /** For a client: the subscriptions that it starts with. Unless one is round-robin, it gets a slow heartbeat. */
  subscriptions?: readonly string[] | undefined;
}

export function connectRabbitmq(options: RabbitmqOptions): Transport {
  return new RabbitmqTransport(options);
}

class RabbitmqTransport implements Transport {
  readonly name = "rabbitmq";
  readonly brokered = true;
  readonly #options: RabbitmqOptions;
  readonly #brokers: BrokerSettings[];
  readonly #queues: WorkQueues;
  readonly #listeners = new ConnectListeners();
  readonly #timeouts: ConfirmTimeouts;
  readonly #main: Link;
  /** A broker short of memory stops reading from connections that publish. Acknowledgements must still get through. */
  #consuming: Link | undefined;
  #publisher: Publisher | undefined;
  #role: Role;

  constructor(options: RabbitmqOptions) {
    const { brokers, log, name, queueType = "classic" } = options;
    this.#options = options;
    // Starting anywhere in the list spreads a fleet over the cluster.
    const first = randomInt(brokers.length);
    this.#brokers = [...brokers.slice(first), ...brokers.slice(0, first)];
    this.#queues = new WorkQueues(queueType, log);
    this.#role = options.subscriptions ? clientRole(options.subscriptions) : "server";
    this.#timeouts = new ConfirmTimeouts(this.#role !== "server");
    this.#main = this.#openLink(name, false);
  }

  get connected(): boolean {
    return this.#main.ready && (this.#consuming?.ready ?? true);
  }

  get blocked(): string | undefined {
    return this.#main.session?.blocked;
  }

  onConnect(listener: () => void): () => void {
    return this.#listeners.add(listener);
  }

  async publish(exchange: Exchange, body: Buffer, options: PublishOptions = {}): Promise<void> {
    const { persistent, mandatory, routingKey = "", correlationId, batched } = options;
    checkShortString("routing key", routingKey);
    const publisher = this.#currentPublisher();
    const route = exchangeRoute(publisher.session, exchange, routingKey);
    const shared = isRoundRobin(exchange.name);
    const properties = {
      persistent,
      mandatory: mandatory || shared,
      type: batched ? BATCHED_TYPE : undefined,
      // An id that does not fit is not worth losing the message for.
      correlationId: Buffer.byteLength(correlationId ?? "") <= SHORT_STRING_BYTES ? correlationId : undefined,
    };
    let routed = await publisher.send(route, body, properties);
    if (!routed && shared && (await bindSharedQueue(publisher.session, exchange.name))) {
      routed = await publisher.send(route, body, properties);
    }
    if (!routed && mandatory) throw new Error(`No queue is bound to take the message for ${exchange.name}`);
  }

  async enqueue(queue: WorkQueue, body: Buffer): Promise<void> {
    const publisher = this.#currentPublisher();
    const route = {
      exchange: "",
      routingKey: queue.name,
      id: `queue ${queue.name}`,
      // A temporary queue can be declared only by the connection that owns it.
      declare: async () => (queue.temporary ? undefined : this.#queues.declare(publisher.session, queue)),
    };
    const routed = await publisher.send(route, body, { persistent: true, mandatory: true });
    if (!routed) throw new Error(`The queue ${queue.name} does not exist`);
  }

  declare(queue: WorkQueue): void {
    (queue.temporary ? this.#consumingLink() : this.#main).keep(this.#queues.keepDeclared(queue));
  }

  consume(
    queue: WorkQueue,
    maxBatch: number,
    work: (batch: Batch) => Promise<void>,
    canWork = async (): Promise<boolean> => true,
  ): Consumer {
    const link = this.#consumingLink();
    const tasks = [new BatchConsumer(this.#queues, queue, maxBatch, work, canWork), this.#queues.keepDeclared(queue)];
    return together(tasks.map((task) => link.keep(task)));
  }

  subscribe(client: string, subscriptions: readonly string[], receive: (message: Incoming) => void): Consumer {
    if (this.#role === "client") this.#role = clientRole(subscriptions);
    const tasks = subscriptionTasks(client, subscriptions, receive, this.#options.log);
    return together(tasks.map((task) => this.#main.keep(task)));
  }

  async stats({ name }: WorkQueue): Promise<QueueStats> {
    const stats = { messages: 0, consumers: 0 };
    const asked = sessionOf(this.#consuming ?? this.#main).request(async (channel) => {
      ({ messageCount: stats.messages, consumerCount: stats.consumers } = await channel.checkQueue(name));
    });
    await tolerating([NOT_FOUND], withDeadline(systemClock, STATS_TIMEOUT_MS, `Asking about the queue ${name}`, asked));
    return stats;
  }

  async close(): Promise<void> {
    await Promise.all([this.#main.close(), this.#consuming?.close()]);
  }

  #openLink(name: string, consuming: boolean): Link {
    const options = { name, log: this.#options.log, consuming, role: () => this.#role };
    return new Link(this.#brokers, options, () => this.#listeners.update(this.connected));
  }

  #consumingLink(): Link {
    this.#consuming ??= this.#openLink(`${this.#options.name} (consuming)`, true);
    return this.#consuming;
  }

  #currentPublisher(): Publisher {
    const session = sessionOf(this.#main);
    if (this.#publisher?.session !== session) this.#publisher = new Publisher(session, this.#timeouts);
    return this.#publisher;
  }
}

function clientRole(subscriptions: readonly string[]): Role {
  return subscriptions.some(isRoundRobin) ? "round-robin client" : "client";
}

function sessionOf({ session }: Link): Session {
  if (!session) throw new Error("RabbitMQ is not connected");
  return session;
}

function exchangeRoute(session: Session, exchange: Exchange, routingKey: string): Route {
  return {
    exchange: exchange.name,
    routingKey,
    // An auto-delete exchange may be gone at any moment.
    id: exchange.autoDelete ? undefined : `${exchange.type} ${exchange.name}`,
    declare: () => declareExchange(session, exchange),
  };
}

/** Binds a round-robin queue for clients that are not allowed to. Says whether there was one to bind. */
async function bindSharedQueue(session: Session, subscription: string): Promise<boolean> {
  return !(await tolerating([NOT_FOUND, ACCESS_REFUSED], bind(session, subscription, subscription)));
}

function together(consumers: readonly Consumer[]): Consumer {
  return {
    async cancel() {
      await Promise.all(consumers.map((consumer) => consumer.cancel()));
    },
  };
}
