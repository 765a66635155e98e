export interface Exchange {
  name: string;
  type: "direct" | "fanout" | "topic";
  /** Only `transport` handlers set these. Sensu's own exchanges are neither. */
  durable?: boolean;
  autoDelete?: boolean;
}

/** A queue that servers share, bound to one of Sensu's exchanges. */
export interface WorkQueue {
  name: string;
  exchange: Exchange;
  /** A temporary queue belongs to one connection and vanishes with it. Any other is durable. */
  temporary?: boolean;
}

export interface PublishOptions {
  /** Kept on the broker's disk. */
  persistent?: boolean;
  /** Fail unless the message reached a queue. */
  mandatory?: boolean;
  correlationId?: string | undefined;
  routingKey?: string;
  /**
   * Nobody is waiting for this message. A client may hold the routine result of such a request, and a server lets such
   * results and keepalives gather. Sensu and earlier releases ignore the mark.
   */
  batched?: boolean | undefined;
}

export interface Incoming {
  body: Buffer;
  redelivered: boolean;
  correlationId: string | undefined;
  batched?: boolean | undefined;
}

export interface Batch {
  messages: Incoming[];
  /** Aborts when the messages can no longer be acknowledged, so the broker will deliver them again. */
  lost: AbortSignal;
}

export interface Consumer {
  /** Takes no more messages, and resolves when the batch in hand is settled. */
  cancel(): Promise<void>;
}

export interface QueueStats {
  messages: number;
  consumers: number;
}

/** The broker will never take this message, or any other above `limit` bytes. */
export class MessageTooLarge extends Error {
  readonly limit: number;

  constructor(size: number, limit: number) {
    super(`The message has ${size} bytes, and RabbitMQ's max_message_size is ${limit}`);
    this.limit = limit;
  }
}

/** The message bus. It connects in the background, reconnects by itself, and restores every consumer. */
export interface Transport {
  readonly name: string;
  /** Whether messages go through a broker, which outlives this process and costs something to wake. */
  readonly brokered: boolean;
  readonly connected: boolean;
  /** Why the broker takes no messages for now, such as "low on disk". It tells only those who have published. */
  readonly blocked?: string | undefined;
  /** Calls back after each connection, once consumers are restored. Returns the function that unsubscribes. */
  onConnect(listener: () => void): () => void;
  /**
   * Resolves when the broker has confirmed the message. Rejects, at once when disconnected and otherwise within a
   * bound, if it may not have. Messages go out in the order of the calls.
   */
  publish(exchange: Exchange, body: Buffer, options?: PublishOptions): Promise<void>;
  /** Like `publish`, but straight to one queue, where no Sensu server sees it. */
  enqueue(queue: WorkQueue, body: Buffer): Promise<void>;
  /** Has the queue declared and bound on every connection, without consuming it. */
  declare(queue: WorkQueue): void;
  /**
   * Hands over whatever has arrived, in order and one batch at a time, at once unless messages come thick or are all
   * `batched`. A batch is acknowledged when `work` resolves, and goes back to the queue when it rejects. A queue may
   * drop a message that has gone back too often, so `canWork` is asked before any are taken, and again after any have
   * gone back.
   */
  consume(
    queue: WorkQueue,
    maxBatch: number,
    work: (batch: Batch) => Promise<void>,
    canWork?: () => Promise<boolean>,
  ): Consumer;
  /** Receives the check requests of a client's subscriptions, with no acknowledgement. */
  subscribe(client: string, subscriptions: readonly string[], receive: (message: Incoming) => void): Consumer;
  stats(queue: WorkQueue): Promise<QueueStats>;
  close(): Promise<void>;
}
