import { z } from "zod";
import { flag, text } from "../../core/config/values.ts";
import { defineHandler } from "../define.ts";
import type { HandlerType } from "../handler-type.ts";
import { describeExit, sendMutated } from "./mutators.ts";

export const pipe: HandlerType = defineHandler({
  audience: "stream",
  schema: z.object({ command: text, retry: flag.optional() }),
  concurrency: 12,
  create: (definition, context) => ({
    send: sendMutated(definition, context, async (data, notification) => {
      const run = await context.runner.run({
        command: definition.command,
        stdin: data,
        env: { TOCSIN_DELIVERY_ID: notification.id },
        timeoutMs: definition.timeout ? definition.timeout * 1000 : undefined,
      });
      // The command may have done its work before it failed, so only its owner can say that a repeat is safe.
      const failure = definition.retry ? "retry" : "failed";
      return { result: run.status === 0 ? "sent" : failure, detail: describeExit(run) };
    }),
  }),
});
