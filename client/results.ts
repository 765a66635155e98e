import { textOf } from "../core/model/attributes.ts";
import type { Check, CheckResult, ResultMessage } from "../core/model/check.ts";
import { createResultIds } from "../core/model/result-id.ts";
import type { ClientContext } from "./context.ts";
import { signatureOf } from "./identity.ts";
import type { Routine } from "./routine.ts";
import type { Sender } from "./sender.ts";
import { withOutputCut } from "./shrink.ts";
import type { Spool } from "./spool/spool.ts";

export interface Results {
  /** The message for a result, with the next id. Throws if it is too large however its output is cut. */
  encode(result: CheckResult): Buffer;
  /**
   * Spools a result at once, and has it sent unless it is `batched` and routine. Resolves to whether it is safe: on
   * disk, or with the broker. Throws as `encode` does.
   */
  report(result: CheckResult, correlationId: string, batched?: boolean): Promise<boolean>;
}

/** Tells apart the runs and results that must keep their order. */
export function checkKey({ source, name }: Check): string {
  return `${textOf(source) ?? ""}/${name}`;
}

export function createResults(
  context: ClientContext,
  spool: Spool,
  sender: Sender,
  routine: Routine | undefined,
): Results {
  const nextId = createResultIds();

  function encode({ source, ...rest }: CheckResult): Buffer {
    const { client, tocsin } = context.settings;
    // A server would refuse a larger message, and one result must not empty the spool.
    const limit = Math.min(tocsin.limits.message_size, Math.floor(tocsin.spool.max_size / 2));
    const check: CheckResult = source ? { ...rest, source } : rest;
    const message: ResultMessage = { client: client.name, check, signature: signatureOf(client), id: nextId() };
    const body = withOutputCut(message, limit);
    if (!body) throw new RangeError(`the result is larger than ${limit} bytes even without its output`);
    return body;
  }

  return {
    encode,
    report(result, correlationId, batched = false) {
      const { name, status } = result;
      const key = checkKey(result);
      const body = encode(result);
      // What is only in memory must not wait.
      const waits = routine?.canWait(key, result, batched, context.settings) === true && !spool.fault;
      const safe = spool.append({ key, status, correlationId, body, routine: waits || undefined });
      context.log.debug("spooled result", { check: name, status, correlation_id: correlationId });
      if (!waits) sender.wake();
      return safe;
    },
  };
}
