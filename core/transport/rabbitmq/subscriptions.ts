import { randomBytes } from "node:crypto";
import type { Message } from "amqplib";
import { messageOf } from "../../errors.ts";
import type { Logger } from "../../log/logger.ts";
import { retryDelay } from "../timing.ts";
import { isRoundRobin, subscriptionExchange } from "../topology.ts";
import type { Incoming } from "../transport.ts";
import type { OpenChannel } from "./channels.ts";
import { toIncoming } from "./consumer.ts";
import { ACCESS_REFUSED, bind, declareExchange, PRECONDITION_FAILED, tolerating } from "./declarations.ts";
import { type ChannelTask, SLOW_RETRY_MS } from "./link.ts";
import { RENEWAL_LOOK_MS, Renewals } from "./renewals.ts";
import type { Session } from "./session.ts";
import { untilAborted } from "./signals.ts";

/** As Sensu's clients declare it. The broker refuses a second declaration that differs. */
const SHARED_QUEUE = { durable: false, autoDelete: true };
/** The nearest thing that RabbitMQ 4.3 allows. */
const DURABLE_SHARED_QUEUE = { durable: true, autoDelete: true, expires: 60_000 };

type Receive = (message: Message) => void;

/** One queue of the client's own for all its ordinary subscriptions, and a shared one for each round-robin one. */
export function subscriptionTasks(
  client: string,
  names: readonly string[],
  onRequest: (request: Incoming) => void,
  log: Logger,
): ChannelTask[] {
  const receive: Receive = (message) => onRequest(toIncoming(message));
  const subscriptions = [...new Set(names)];
  const ordinary = subscriptions.filter((subscription) => !isRoundRobin(subscription));
  const brokerRules = { transientQueues: true };
  return [
    ownQueue(client, ordinary, receive, log),
    ...subscriptions.filter(isRoundRobin).map((subscription) => sharedQueue(subscription, receive, brokerRules)),
  ];
}

function ownQueue(client: string, subscriptions: readonly string[], receive: Receive, log: Logger): ChannelTask {
  return {
    fields: { client },
    essential: false,
    async run(session, started, stop) {
      // Unique, because the broker may not have noticed yet that the last connection is dead.
      const queue = `tocsin.client.${client.slice(0, 200)}.${randomBytes(6).toString("hex")}`;
      await session.request((channel) => channel.assertQueue(queue, { ...SHARED_QUEUE, exclusive: true }));
      const renewals = new Renewals(subscriptions);
      const take = (message: Message): void => {
        renewals.heard(message.fields.exchange);
        receive(message);
      };
      await receiving(session, queue, take, stop, async ({ ended }) => {
        let unbound = await bindEach(session, queue, subscriptions, log);
        started();
        for (let failures = 0; ; ) {
          failures = unbound.length > 0 ? failures + 1 : 0;
          await untilAborted([ended, stop], failures > 0 ? retryDelay(failures, SLOW_RETRY_MS) : RENEWAL_LOOK_MS);
          if (ended.aborted || stop.aborted) return;
          unbound = await bindEach(session, queue, [...new Set([...unbound, ...renewals.due()])], log);
        }
      });
    },
  };
}

/** Gives the subscriptions that were refused. */
async function bindEach(session: Session, queue: string, names: readonly string[], log: Logger): Promise<string[]> {
  const refused: string[] = [];
  for (const subscription of names) {
    try {
      await declareExchange(session, subscriptionExchange(subscription));
      await bind(session, queue, subscription);
    } catch (error) {
      session.ended.throwIfAborted();
      log.repeating("error", "cannot subscribe", { subscription, reason: messageOf(error) });
      refused.push(subscription);
    }
  }
  return refused;
}

function sharedQueue(subscription: string, receive: Receive, brokerRules: { transientQueues: boolean }): ChannelTask {
  return {
    fields: { subscription },
    essential: false,
    async run(session, started, stop) {
      // A heartbeat is fixed when connecting, and taking turns needs the quick one.
      if (session.slowHeartbeat) return session.close();
      await declareExchange(session, subscriptionExchange(subscription));
      try {
        const options = brokerRules.transientQueues ? SHARED_QUEUE : DURABLE_SHARED_QUEUE;
        const declared = session.request((channel) => channel.assertQueue(subscription, options));
        // If it exists in the other form, that one serves as well.
        await tolerating([PRECONDITION_FAILED], declared);
      } catch (error) {
        // The refusal takes the whole connection with it, so it is remembered for the next.
        const reason = messageOf(session.ended.reason ?? error);
        if (reason.includes("transient_nonexcl_queues")) brokerRules.transientQueues = false;
        throw error;
      }
      await receiving(session, subscription, receive, stop, async () => {
        // Binding needs `write` on the queue's name, which is the exchange's too. Where clients lack it, servers bind.
        await tolerating([ACCESS_REFUSED], bind(session, subscription, subscription));
        started();
      });
    },
  };
}

/** Consumes a queue from before `setUp` until told to stop. Throws when the consumer is lost. */
async function receiving(
  session: Session,
  queue: string,
  receive: Receive,
  stop: AbortSignal,
  setUp: (channel: OpenChannel) => Promise<void>,
): Promise<void> {
  const channel = await session.channel();
  try {
    await channel.amqp.consume(queue, (message) => message && receive(message), { noAck: true });
    await setUp(channel);
    await untilAborted([channel.ended, stop]);
    channel.ended.throwIfAborted();
  } finally {
    await channel.close();
  }
}
