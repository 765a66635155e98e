import type { LogFields } from "../../core/log/logger.ts";
import type { QueueName, ServerContext } from "../context.ts";
import type { Refusal } from "./messages.ts";

export function refuse(context: ServerContext, queue: QueueName, { kind, reason }: Refusal, fields?: LogFields): void {
  context.meters.rejected.inc({ reason: kind });
  // Stragglers are expected after every deregistration.
  const level = kind === "deregistered" ? "info" : "warn";
  context.log.ingest.repeating(level, `message refused (${kind})`, { ...fields, queue, reason });
}
