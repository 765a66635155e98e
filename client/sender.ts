import { messageOf } from "../core/errors.ts";
import { RESULTS } from "../core/transport/topology.ts";
import { MessageTooLarge } from "../core/transport/transport.ts";
import type { ClientContext } from "./context.ts";
import { shrinkResult } from "./shrink.ts";
import type { Entry } from "./spool/record.ts";
import type { Spool } from "./spool/spool.ts";

export interface Sender {
  /** Sends what is in the spool, if results may be sent now. */
  wake(): void;
  /** Resolves when the spool is empty or sending has failed. */
  flush(): Promise<void>;
  stop(): void;
}

const MAX_IN_FLIGHT = 128;
const RETRY_MS = 2000;

/** Moves results from the spool to the broker, in order, while `maySend` holds. */
export function createSender({ transport, clock, log }: ClientContext, spool: Spool, maySend: () => boolean): Sender {
  let sending: Promise<void> | undefined;
  let wokenMeanwhile = false;
  let cancelRetry: (() => void) | undefined;
  let failing = false;
  let stopped = false;

  async function publish({ key, status, body, correlationId, routine }: Entry): Promise<void> {
    const fields = { check: key.slice(key.lastIndexOf("/") + 1), status, correlation_id: correlationId };
    const send = (bytes: Buffer): Promise<void> =>
      transport.publish(RESULTS, bytes, { persistent: true, mandatory: true, correlationId, batched: routine });
    try {
      await send(body);
    } catch (error) {
      if (!(error instanceof MessageTooLarge)) throw error;
      // Sent again as it is, it would block every result behind it.
      const smaller = shrinkResult(body, error.limit);
      const refusal = { ...fields, reason: error.message };
      if (!smaller) return log.repeating("error", "dropping a result that cannot be made to fit the broker", refusal);
      log.repeating("warn", "cutting a result to fit the broker", refusal);
      await send(smaller);
    }
    log.debug("published result", fields);
  }

  async function drain(): Promise<void> {
    while (!stopped && maySend()) {
      const front = await spool.peek();
      if (!front || stopped) return;
      const batch = nextBatch(front.entries, failing ? 1 : MAX_IN_FLIGHT);
      const outcomes = await Promise.allSettled(batch.map(publish));
      if (stopped) return;
      const failure = outcomes.find((outcome) => outcome.status === "rejected");
      front.sent(failure ? batch.slice(0, outcomes.indexOf(failure)) : batch);
      if (failure) throw failure.reason;
      if (failing) log.info("sending results again", { count: spool.count });
      failing = false;
    }
  }

  function retryLater(error: unknown): void {
    failing = true;
    log.repeating("warn", "cannot send results, keeping them in the spool", { reason: messageOf(error) });
    cancelRetry = clock.after(RETRY_MS, () => {
      cancelRetry = undefined;
      wake();
    });
  }

  function wake(): void {
    if (stopped || cancelRetry) return;
    wokenMeanwhile = sending !== undefined;
    sending ??= drain()
      .catch(retryLater)
      .then(() => {
        sending = undefined;
        if (wokenMeanwhile) wake();
      });
  }

  return {
    wake,
    async flush() {
      cancelRetry?.();
      cancelRetry = undefined;
      wake();
      while (sending) await sending;
    },
    stop() {
      stopped = true;
      cancelRetry?.();
    },
  };
}

/**
 * The longest run from the front in which no check changes its status. A broker may refuse one message and take the
 * next. A server counts a result that one of the same status overtook, but a change must come in its turn.
 */
function nextBatch<T extends Entry>(entries: readonly T[], limit: number): T[] {
  const statuses = new Map<string, number>();
  const batch: T[] = [];
  for (const entry of entries) {
    if (batch.length === limit || (statuses.get(entry.key) ?? entry.status) !== entry.status) break;
    statuses.set(entry.key, entry.status);
    batch.push(entry);
  }
  return batch;
}
