import { randomUUID } from "node:crypto";
import { deepMerge, isAttributes, numberOf } from "../core/model/attributes.ts";
import { unixSeconds } from "../core/time/clock.ts";
import { RESULTS } from "../core/transport/topology.ts";
import type { ClientContext } from "./context.ts";
import type { Results } from "./results.ts";

/** Asks the server to delete this client. It bypasses the spool: sent at the next start, it would delete a live host. */
export async function deregister({ settings, transport, clock, log }: ClientContext, results: Results): Promise<void> {
  const { deregistration } = settings.client;
  const check = deepMerge({ handler: "deregistration" }, isAttributes(deregistration) ? deregistration : {});
  const now = unixSeconds(clock.now());
  const body = results.encode({
    ...check,
    name: "deregistration",
    output: "client initiated deregistration",
    status: numberOf(check.status) ?? 1,
    issued: now,
    executed: now,
  });
  const correlationId = randomUUID();
  await transport.publish(RESULTS, body, { persistent: true, mandatory: true, correlationId });
  log.info("sent deregistration", { correlation_id: correlationId });
}
