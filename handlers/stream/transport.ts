import { z } from "zod";
import type { HandlerDefinition } from "../../core/config/settings.ts";
import { flag, text } from "../../core/config/values.ts";
import { withDeadline } from "../../core/time/clock.ts";
import type { Exchange } from "../../core/transport/transport.ts";
import { defineHandler } from "../define.ts";
import type { HandlerContext, HandlerType, Sender } from "../handler-type.ts";
import { timeoutMsOf } from "../shared/timeout.ts";
import { NOTHING_TO_SEND, sendMutated } from "./mutators.ts";

const exchangeType = z.enum(["direct", "fanout", "topic"]);
const options = z.looseObject({
  durable: flag.optional(),
  auto_delete: flag.optional(),
  routing_key: z.string().optional(),
  key: z.string().optional(),
});

type Destination = z.output<typeof options> & Pick<Exchange, "name" | "type">;

export const transport: HandlerType = defineHandler({
  audience: "stream",
  schema: z.object({ pipe: z.looseObject({ type: exchangeType, name: text, options: options.optional() }) }),
  concurrency: 32,
  create(definition, context) {
    const { name, type, options } = definition.pipe;
    return publisher({ ...options, name, type }, definition, context);
  },
});

/** How early versions of Sensu spelt `transport`. */
export const amqp: HandlerType = defineHandler({
  audience: "stream",
  schema: z.object({ exchange: options.extend({ type: exchangeType.default("direct"), name: text }) }),
  concurrency: 32,
  create: (definition, context) => publisher(definition.exchange, definition, context),
});

function publisher(destination: Destination, definition: HandlerDefinition, context: HandlerContext): Sender {
  const { name, type, durable = false, auto_delete: autoDelete = false } = destination;
  return {
    send: sendMutated(definition, context, async (data, { correlationId }) => {
      if (data === "") return NOTHING_TO_SEND;
      const publishing = context.transport.publish({ name, type, durable, autoDelete }, Buffer.from(data), {
        persistent: true,
        routingKey: destination.routing_key ?? destination.key ?? "",
        correlationId,
      });
      await withDeadline(context.clock, timeoutMsOf(definition.timeout), `publishing to "${name}"`, publishing);
      return { result: "sent", detail: `published to "${name}"` };
    }),
  };
}
