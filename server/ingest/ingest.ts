import { messageOf } from "../../core/errors.ts";
import type { Batch, Consumer } from "../../core/transport/transport.ts";
import type { BatchAction } from "../actions/batches.ts";
import { commitBatch } from "../actions/batches.ts";
import type { Probe } from "../actions/coverage.ts";
import { recordProbes } from "../actions/coverage.ts";
import { draftKeepalives } from "../actions/incoming-keepalives.ts";
import { draftResults } from "../actions/incoming-results.ts";
import { Refusal, refuse } from "../actions/refusals.ts";
import { tryWrite } from "../actions/servers.ts";
import type { ServerContext } from "../context.ts";
import { watchBatch } from "./give-up.ts";
import { isSensuVerdict, type Parsed, parseMessage, probeIn, readKeepalive, readResult } from "./messages.ts";
import { sliceByFailures, splitByClient } from "./parts.ts";

/** Larger batches measure slower: more of what they hold lives through a garbage collection. */
const MAX_BATCH = 300;

/** How the messages of one queue are read and applied. */
interface Intake<T> extends BatchAction<T> {
  /** Undefined for a message that is to be passed over. */
  read(message: Parsed): T | Refusal | undefined;
  /** Parts that can be committed side by side, so that this process works on one while the store does on another. */
  split?(items: T[]): T[][];
  /** Parts to commit one after another, so that none keeps this process or the store from all else for long. */
  slice?(items: T[]): T[][];
}

/** Consumes results and keepalives: read, decide, commit, and only then acknowledge. */
export function startIngest(context: ServerContext, abandoned: AbortSignal): Consumer {
  const canWork = (): Promise<boolean> =>
    tryWrite(context).then(
      () => true,
      () => false,
    );
  const consume = <T>(intake: Intake<T>): Consumer =>
    context.transport.consume(
      context.queues[intake.queue],
      MAX_BATCH,
      (batch) => ingest(context, intake, batch, abandoned),
      canWork,
    );
  const consumers = [
    consume({
      queue: "keepalives",
      read: readKeepalive,
      draft: draftKeepalives,
      subjectOf: ({ name }) => ({ client: name }),
    }),
    consume({
      queue: "results",
      read(message) {
        const report = readResult(message, context.definitions, context.id, context.clock.now());
        return report instanceof Refusal || !isSensuVerdict(report) ? report : undefined;
      },
      draft: draftResults,
      subjectOf: ({ client, check }) => ({ client, check: check.name }),
      split: splitByClient,
      slice: sliceByFailures,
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

  const { givenUp, release } = watchBatch(context, intake.queue, batch, abandoned);
  const commitInTurn = async (part: T[]): Promise<void> => {
    for (const slice of intake.slice?.(part) ?? [part]) await commitBatch(context, intake, slice, givenUp);
  };
  try {
    const parts = (intake.split?.(items) ?? [items]).filter((part) => part.length > 0);
    // Nothing may still be committing when a failed batch goes back to the queue.
    const outcomes = await Promise.allSettled(parts.map(commitInTurn));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    if (probes.length > 0) await recordProbes(context, intake.queue, probes, givenUp);
    context.activity.appliedAt[intake.queue] = context.clock.now();
  } finally {
    release();
  }
}
