import { setImmediate as nextTurn } from "node:timers/promises";
import type { Message } from "amqplib";
import { retryDelay } from "../timing.ts";
import { BATCHED_TYPE } from "../topology.ts";
import type { Batch, Incoming, WorkQueue } from "../transport.ts";
import type { OpenChannel } from "./channels.ts";
import type { WorkQueues } from "./declarations.ts";
import { Inbox } from "./inbox.ts";
import type { ChannelTask } from "./link.ts";
import type { Session } from "./session.ts";
import { untilAborted } from "./signals.ts";

/** One batch in hand, one waiting, and one on its way while the last acknowledgement travels. */
const BATCHES_PREFETCHED = 3;
const LARGEST_PREFETCH = 65_535;
/** A batch this long shows a steady stream. Each costs the same round trips, so the next one is given time to grow. */
const BUSY_BATCH = 8;
const BUSY_PERIOD_MS = 20;
const CAN_WORK_PAUSE_MS = 250;

export function toIncoming({ content, fields, properties }: Message): Incoming {
  const { correlationId, type } = properties;
  return { body: content, redelivered: fields.redelivered, correlationId, batched: type === BATCHED_TYPE || undefined };
}

/** Works through a queue in batches, on a channel of its own. */
export class BatchConsumer implements ChannelTask {
  readonly essential = true;
  readonly fields: { queue: string };
  readonly #queues: WorkQueues;
  readonly #queue: WorkQueue;
  readonly #maxBatch: number;
  readonly #work: (batch: Batch) => Promise<void>;
  readonly #canWork: () => Promise<boolean>;
  #failures = 0;

  constructor(
    queues: WorkQueues,
    queue: WorkQueue,
    maxBatch: number,
    work: (batch: Batch) => Promise<void>,
    canWork: () => Promise<boolean>,
  ) {
    this.fields = { queue: queue.name };
    this.#queues = queues;
    this.#queue = queue;
    this.#maxBatch = maxBatch;
    this.#work = work;
    this.#canWork = canWork;
  }

  async run(session: Session, started: () => void, stop: AbortSignal): Promise<void> {
    await this.#queues.declare(session, this.#queue);
    while (!(await this.#canWork())) {
      // The broker is not what is wrong, so the connection counts as ready.
      started();
      await untilAborted([session.ended, stop], CAN_WORK_PAUSE_MS);
      if (stop.aborted || session.ended.aborted) return;
    }
    const channel = await session.channel();
    const inbox = new Inbox(this.#maxBatch);
    void untilAborted([channel.ended, stop]).then(() => inbox.wake());
    try {
      await channel.amqp.prefetch(Math.min(this.#maxBatch * BATCHES_PREFETCHED, LARGEST_PREFETCH));
      await channel.amqp.consume(this.#queue.name, (message) => message && inbox.add(toIncoming(message)));
      started();
      await this.#serve(session, channel, inbox, stop);
    } finally {
      // This returns a rejected batch along with all that was prefetched behind it, so the order is kept.
      await channel.close();
    }
    await untilAborted([session.ended, stop], retryDelay(this.#failures));
  }

  /** Returns when told to stop or when a batch is rejected. Throws when the channel is lost. */
  async #serve(session: Session, { amqp, ended }: OpenChannel, inbox: Inbox, stop: AbortSignal): Promise<void> {
    // Asked afresh each time: after a freeze, this may run before any timer has noticed.
    const lost = (): AbortSignal => {
      session.endIfFrozen();
      return ended;
    };
    for (;;) {
      // Lets the last acknowledgement leave, and whatever the socket holds arrive.
      await nextTurn();
      if (stop.aborted) return;
      lost().throwIfAborted();
      const messages = inbox.take();
      if (messages.length === 0) {
        await inbox.arrival();
        continue;
      }
      const begun = performance.now();
      try {
        await this.#work({
          messages,
          get lost() {
            return lost();
          },
        });
      } catch {
        ended.throwIfAborted();
        this.#failures++;
        return;
      }
      this.#failures = 0;
      ended.throwIfAborted();
      // A channel numbers its deliveries from 1, so none has to be kept for its tag.
      amqp.ack({ fields: { deliveryTag: inbox.taken } } as Message, true);
      if (messages.length >= BUSY_BATCH) await inbox.filling(begun + BUSY_PERIOD_MS - performance.now());
    }
  }
}
