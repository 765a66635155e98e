import { once } from "node:events";
import type { Server } from "node:net";
import type { ClientContext } from "../context.ts";
import type { Intake } from "./intake.ts";

export interface Address {
  host: string;
  port: number;
}

/** Rejects if the address cannot be had. Resolves to the function that closes the socket. */
export type Listen = (address: Address, context: ClientContext, intake: Intake) => Promise<() => Promise<void>>;

const MAX_CONNECTIONS = 1024;
/** How long a sender may take over one message. */
export const SENDING_MS = 30_000;
// Lets a sender whose result is being flushed to disk hear the answer.
const CLOSING_MS = 500;

/** Starts a TCP or HTTP server, and returns the function that closes it and its connections. */
export async function serve(server: Server, address: Address, intake: Intake): Promise<() => Promise<void>> {
  const connections = new Set<{ destroy(): void }>();
  server.maxConnections = MAX_CONNECTIONS;
  server.on("drop", () => intake.refuse(`more than ${MAX_CONNECTIONS} connections are open`));
  server.on("connection", (socket) => {
    connections.add(socket);
    socket.once("close", () => connections.delete(socket));
  });
  await once(server.listen(address), "listening");
  server.on("error", (error) => intake.refuse(error.message));
  return async () => {
    const timer = setTimeout(() => {
      for (const socket of connections) socket.destroy();
    }, CLOSING_MS);
    await new Promise((resolve) => server.close(resolve));
    clearTimeout(timer);
  };
}
