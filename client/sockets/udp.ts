import { createSocket } from "node:dgram";
import { once } from "node:events";
import { isIPv6 } from "node:net";
import { parseJson } from "./intake.ts";
import type { Listen } from "./listener.ts";

// Room for a burst; the kernel lowers it to its own maximum.
const RECEIVE_BUFFER_BYTES = 1024 * 1024;

export const listenUdp: Listen = async ({ host, port }, _context, intake) => {
  const socket = createSocket({ type: isIPv6(host) ? "udp6" : "udp4", recvBufferSize: RECEIVE_BUFFER_BYTES });
  const close = (): Promise<void> => new Promise((resolve) => socket.close(resolve));
  socket.on("message", (datagram) => {
    if (datagram.toString().trim() !== "ping") void intake.accept(parseJson(datagram));
  });
  try {
    const listening = once(socket, "listening");
    socket.bind(port, host);
    await listening;
  } catch (error) {
    await close();
    throw error;
  }
  socket.on("error", (error) => intake.refuse(error.message));
  return close;
};
