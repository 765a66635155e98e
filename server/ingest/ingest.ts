import { messageOf } from "../../core/errors.ts";
import type { Batch, Consumer } from "../../core/transport/transport.ts";
import type { QueueName, ServerContext } from "../context.ts";
import { hearProbes, type Probe, probeIn } from "../liveness/probes.ts";
import type { Draft } from "../state/draft.ts";
import { StoreError } from "../store/store.ts";
import { holdBatch } from "./hold.ts";
import { draftKeepalives } from "./keepalives.ts";
import { isSensuVerdict, type Parsed, parseMessage, Refusal, readKeepalive, readResult } from "./messages.ts";
import { refuse } from "./refuse.ts";
import { draftResults, splitByClient } from "./results.ts";

/** Larger batches measure slower: more of what they hold lives through a garbage collection. */
const MAX_BATCH = 300;
/** Each event and delivery carries its client's attributes, so small messages can add up to a huge commit. */
const MAX_COMMIT_SIZE = 32_000_000;

/** How the messages of one queue are read and applied. */
interface Intake<T> {
  queue: QueueName;
  /** Undefined for a message that is to be passed over. */
  read(message: Parsed): T | Refusal | undefined;
  draft(context: ServerContext, draft: Draft, items: readonly T[]): Promise<void>;
  /** Parts that can be committed side by side, so that this process works on one while the store does on another. */
  split?(items: T[]): T[][];
}

/** Consumes results and keepalives: read, decide, commit, and only then acknowledge. */
export function startIngest(context: ServerContext, abandoned: AbortSignal): Consumer {
  const consume = <T>(intake: Intake<T>): Consumer =>
    context.transport.consume(context.queues[intake.queue], MAX_BATCH, (batch) =>
      ingest(context, intake, batch, abandoned),
    );
  const consumers = [
    consume({ queue: "keepalives", read: readKeepalive, draft: draftKeepalives }),
    consume({
      queue: "results",
      read(message) {
        const report = readResult(message, context.definitions, context.id, context.clock.now());
        return report instanceof Refusal || !isSensuVerdict(report) ? report : undefined;
      },
      draft: draftResults,
      split: splitByClient,
    }),
  ];
  return {
    async cancel() {
      await Promise.all(consumers.map((consumer) => consumer.cancel()));
    },
  };
}

async function ingest<T>(
  context: ServerContext,
  intake: Intake<T>,
  batch: Batch,
  abandoned: AbortSignal,
): Promise<void> {
  const { limits } = context.definitions.settings.tocsin;
  const items: T[] = [];
  const probes: Probe[] = [];
  for (const incoming of batch.messages) {
    try {
      const message = parseMessage(incoming, limits);
      const probe = message instanceof Refusal ? undefined : probeIn(message.fields, context.clock.now());
      if (probe) probes.push(probe);
      const item = message instanceof Refusal ? message : probe ? undefined : intake.read(message);
      if (item instanceof Refusal) refuse(context, intake.queue, item);
      else if (item !== undefined) items.push(item);
    } catch (error) {
      refuse(context, intake.queue, new Refusal("unprocessable", messageOf(error)), { error });
    }
  }

  const { givenUp, release } = holdBatch(context, intake.queue, batch, abandoned);
  try {
    const parts = (intake.split?.(items) ?? [items]).filter((part) => part.length > 0);
    // Nothing may still be committing when a failed batch goes back to the queue.
    const outcomes = await Promise.allSettled(parts.map((part) => commit(context, intake, part, givenUp)));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    if (probes.length > 0)
      await context.state.transact((draft) => hearProbes(context, draft, intake.queue, probes), givenUp);
  } finally {
    release();
  }
}

/**
 * Commits the items, by halves if they are too large together. Should one make the rules throw, it is found by halving
 * and refused, so it blocks no others.
 */
async function commit<T>(
  context: ServerContext,
  intake: Intake<T>,
  items: readonly T[],
  until: AbortSignal,
): Promise<void> {
  let failedReads = 0;
  try {
    await context.state.transact(async (draft) => {
      if (items.length > 1) draft.maxSize = MAX_COMMIT_SIZE;
      const divisible = items.length > 1 && !draft.doubtful && context.state.store.connected;
      await intake.draft(context, draft, items).catch((error) => {
        // Records with huge outputs may never arrive in time together, though the store is well.
        throw divisible && ++failedReads > 1
          ? new RangeError("the batch is too large to read", { cause: error })
          : error;
      });
    }, until);
  } catch (error) {
    if (error instanceof StoreError || until.aborted) throw error;
    if (items.length === 1)
      return refuse(context, intake.queue, new Refusal("unprocessable", messageOf(error)), { error });
    const half = items.length >> 1;
    await commit(context, intake, items.slice(0, half), until);
    await commit(context, intake, items.slice(half), until);
  }
}
