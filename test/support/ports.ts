import { randomInt } from "node:crypto";
import { connect, createServer, type Server } from "node:net";

// Below the range that the system gives to outgoing connections, so a stopped service finds its port free again.
const FIRST_PORT = 21_000;
const PORT_COUNT = 11_000;

/**
 * A free loopback port that no other caller gets, in any process, while this one lives. The claim is a listener on a
 * twin port, which the system releases however we end.
 */
export async function freePort() {
  for (let attempt = 0; attempt < 1000; attempt++) {
    const port = FIRST_PORT + randomInt(PORT_COUNT);
    const claim = await tryListen(port - PORT_COUNT);
    const trial = claim && (await tryListen(port));
    if (trial) {
      await new Promise((resolve) => trial.close(resolve));
      return port;
    }
    claim?.close();
  }
  throw new Error(`No free port from ${FIRST_PORT} to ${FIRST_PORT + PORT_COUNT}`);
}

function tryListen(port: number) {
  return new Promise<Server | undefined>((resolve) => {
    const server = createServer((socket) => socket.destroy()).unref();
    server.once("error", () => resolve(undefined)).listen(port, "127.0.0.1", () => resolve(server));
  });
}

export function isListening(port: number) {
  return new Promise<boolean>((resolve) => {
    const socket = connect(port, "127.0.0.1", () => {
      socket.destroy();
      resolve(true);
    });
    socket.on("error", () => resolve(false));
  });
}
