import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { freePort } from "./ports.ts";

/** Stands in front of a loopback port and fails as a network does. */
export async function tcpProxy(targetPort: number) {
  const port = await freePort();
  const sockets = new Set<Socket>();
  const hung = new WeakSet<Socket>();
  let hanging = false;
  let accepted = 0;

  const track = (socket: Socket) => {
    sockets.add(socket);
    return socket.on("error", () => {}).on("close", () => sockets.delete(socket));
  };
  const relay = (from: Socket, to: Socket) => {
    from.pipe(to);
    from.on("close", (failed) => failed && !hung.has(from) && to.destroy());
  };
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    accepted++;
    track(client);
    if (hanging) return;
    const upstream = track(connect({ port: targetPort, host: "127.0.0.1", noDelay: true, allowHalfOpen: true }));
    relay(client, upstream);
    relay(upstream, client);
  });
  const listen = async () => {
    if (!server.listening) await once(server.listen(port, "127.0.0.1"), "listening");
  };
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  const refuse = async () => {
    const closed = new Promise((resolve) => server.close(resolve));
    cut();
    await closed;
  };

  await listen();
  return {
    port,
    /** How many connections it has taken so far. */
    get accepted() {
      return accepted;
    },
    /** Breaks the open connections. New ones work. */
    cut,
    /** Breaks the open connections and refuses new ones. */
    refuse,
    /** Passes nothing more and closes nothing, on open connections for good and on new ones until `restore`. */
    hang() {
      hanging = true;
      for (const socket of sockets) hung.add(socket.unpipe().pause());
    },
    /** New connections work again. */
    async restore() {
      hanging = false;
      await listen();
    },
    close: refuse,
  };
}
