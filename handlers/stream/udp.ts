import { createSocket } from "node:dgram";
import { lookup } from "node:dns/promises";
import { z } from "zod";
import { withDeadline } from "../../core/time/clock.ts";
import { defineHandler } from "../define.ts";
import type { HandlerType } from "../handler-type.ts";
import { socketAddress } from "../shared/socket-address.ts";
import { counted } from "../shared/text.ts";
import { timeoutMsOf } from "../shared/timeout.ts";
import { sendMutated } from "./mutators.ts";

const MAX_DATAGRAM_BYTES = 65_507;

export const udp: HandlerType = defineHandler({
  audience: "stream",
  schema: z.object({ socket: socketAddress }),
  concurrency: 32,
  create: (definition, context) => ({
    send: sendMutated(definition, context, async (data) => {
      const datagram = Buffer.from(data);
      const size = counted(datagram.length, "byte");
      if (datagram.length > MAX_DATAGRAM_BYTES) {
        return { result: "failed", detail: `${size} do not fit in a UDP datagram, which holds ${MAX_DATAGRAM_BYTES}` };
      }
      const { host, port } = definition.socket;
      const sending = sendDatagram(datagram, host, port);
      await withDeadline(context.clock, timeoutMsOf(definition.timeout), `sending to ${host}`, sending);
      return { result: "sent", detail: `wrote ${size}` };
    }),
  }),
});

async function sendDatagram(datagram: Buffer, host: string, port: number): Promise<void> {
  // UDP cannot tell which of a name's addresses listens, and Sensu only ever used IPv4.
  const { address, family } = await lookup(host, { verbatim: false });
  const socket = createSocket(family === 6 ? "udp6" : "udp4");
  try {
    await new Promise<void>((resolve, reject) => {
      socket.on("error", reject);
      socket.send(datagram, port, address, (error) => (error ? reject(error) : resolve()));
    });
  } finally {
    socket.close();
  }
}
