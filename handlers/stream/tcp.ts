import { z } from "zod";
import { defineHandler } from "../define.ts";
import type { HandlerType } from "../handler-type.ts";
import { socketAddress } from "../shared/socket-address.ts";
import { createTcpWriter } from "../shared/tcp-writer.ts";
import { counted } from "../shared/text.ts";
import { NOTHING_TO_SEND, sendMutated } from "./mutators.ts";

export const tcp: HandlerType = defineHandler({
  audience: "stream",
  schema: z.object({ socket: socketAddress }),
  concurrency: 32,
  create(definition, context) {
    const writer = createTcpWriter(definition.socket, context.clock, definition.timeout);
    return {
      send: sendMutated(definition, context, async (data) => {
        if (data === "") return NOTHING_TO_SEND;
        await writer.write(data);
        return { result: "sent", detail: `wrote ${counted(Buffer.byteLength(data), "byte")}` };
      }),
      close: writer.close,
    };
  },
});
