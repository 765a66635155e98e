import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { messageOf } from "../core/errors.ts";
import type { Check, CheckResult } from "../core/model/check.ts";
import { withDeadline } from "../core/time/clock.ts";
import { mayBeBatched } from "../core/time/schedule.ts";
import type { Incoming } from "../core/transport/transport.ts";
import type { ClientContext } from "./context.ts";
import { measureCheck, refusal } from "./execute.ts";
import { parseRequest, resolveRequest } from "./request.ts";
import { checkKey, type Results } from "./results.ts";

export interface Executions {
  /** Answers a check request from the broker. */
  receive(message: Incoming): void;
  /** Runs a local definition. */
  start(check: Check): void;
  /** Lets the running checks finish, and ends those that take longer than `tocsin.shutdown_timeout`. */
  stop(): Promise<void>;
}

const MAX_IN_PROGRESS = 20_000;

/** Runs checks, one at a time for each source and name, and reports their results. */
export function createExecutions(context: ClientContext, results: Results): Executions {
  const { clock, log, runner } = context;
  const running = new Map<string, Promise<void>>();
  const killing = new AbortController();
  const { signal } = killing;
  setMaxListeners(0, signal);
  let stopping = false;

  async function execute(check: Check): Promise<CheckResult | undefined> {
    const { result, withHook } = await measureCheck(check, { ...context, signal });
    // A check that we ended says nothing about the host. One whose hook we ended still does.
    if (signal.aborted) return undefined;
    const complete = await withHook();
    return signal.aborted ? result : complete;
  }

  function run(check: Check, correlationId: string, batched = false): void {
    const key = checkKey(check);
    const fields = { check: check.name, correlation_id: correlationId };
    if (running.has(key)) log.repeating("warn", "skipping a check whose previous run has not finished", fields);
    else if (running.size >= MAX_IN_PROGRESS) log.repeating("error", "skipping a check: too many are waiting", fields);
    else {
      log.debug("running check", fields);
      const done = execute(check)
        .then((result) => void (result && results.report(result, correlationId, batched)))
        .catch((error) => log.repeating("error", "cannot run check", { ...fields, error }))
        .finally(() => running.delete(key));
      running.set(key, done);
    }
  }

  return {
    receive({ body, correlationId: received, batched }) {
      if (stopping) return;
      const correlationId = received || randomUUID();
      try {
        const { check, refused } = resolveRequest(parseRequest(body, context.settings), context.settings);
        if (refused) void results.report(refusal(check, refused, context), correlationId);
        else if (typeof check.command === "string" || typeof check.builtin === "string")
          run(check, correlationId, batched);
        else throw new Error(`${check.name} has no command or builtin, and Ruby extensions are not supported`);
      } catch (error) {
        log.repeating("warn", "rejected check request", { reason: messageOf(error), correlation_id: correlationId });
      }
    },
    start: (check) => run(check, randomUUID(), mayBeBatched(check)),
    async stop() {
      stopping = true;
      const finished = Promise.all(running.values());
      try {
        await withDeadline(clock, context.settings.tocsin.shutdown_timeout * 1000, "checks", finished);
      } catch {
        log.warn("ending checks that are still running", { count: running.size });
        killing.abort();
        await runner.close();
        await finished;
      }
    },
  };
}
