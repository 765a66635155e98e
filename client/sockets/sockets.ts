import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../core/errors.ts";
import { numberOf, textOf, valueAt } from "../../core/model/attributes.ts";
import type { ClientContext } from "../context.ts";
import type { Results } from "../results.ts";
import { listenHttp } from "./http.ts";
import { createIntake } from "./intake.ts";
import type { Address } from "./listener.ts";
import { listenTcp } from "./tcp.ts";
import { listenUdp } from "./udp.ts";

export interface Sockets {
  /** Follows the present settings. A socket whose address is the same stays open. */
  update(): Promise<void>;
  close(): Promise<void>;
}

const KINDS = [
  { protocol: "tcp", setting: "socket", defaultPort: 3030, listen: listenTcp },
  { protocol: "udp", setting: "socket", defaultPort: 3030, listen: listenUdp },
  { protocol: "http", setting: "http_socket", defaultPort: 3031, listen: listenHttp },
];
type Kind = (typeof KINDS)[number];

const RETRY_MS = 10_000;

/** Opens the sockets that take results from local programs. One whose port is busy is tried again later. */
export async function openSockets(context: ClientContext, results: Results): Promise<Sockets> {
  const { clock, log } = context;
  const intake = createIntake(context, results);
  const open = new Map<Kind, { address: Address; close(): Promise<void> }>();
  const warned = new Set<string>();
  let updated = Promise.resolve();
  let cancelRetry: (() => void) | undefined;
  let closed = false;

  function wantedAddress({ setting, defaultPort }: Kind): Address | undefined {
    const value = (key: string): unknown => valueAt(context.settings.client, [setting, key]);
    if (closed || value("enabled") === false) return undefined;
    return { host: textOf(value("bind")) ?? "127.0.0.1", port: numberOf(value("port")) ?? defaultPort };
  }

  async function tryToOpen(kind: Kind, address: Address): Promise<void> {
    const where = `${kind.protocol}://${address.host}:${address.port}`;
    try {
      open.set(kind, { address, close: await kind.listen(address, context, intake) });
      log[warned.delete(where) ? "info" : "debug"]("client socket is listening", { socket: where });
    } catch (error) {
      if (!warned.has(where)) {
        const remedy = `free the port, or set client.${kind.setting}.port, or client.${kind.setting}.enabled to false`;
        log.warn("cannot open a client socket; checks run without it", {
          socket: where,
          reason: messageOf(error),
          remedy,
        });
      }
      warned.add(where);
      cancelRetry?.();
      cancelRetry = clock.after(RETRY_MS, update);
    }
  }

  async function reconcile(): Promise<void> {
    cancelRetry?.();
    const unwanted = [...open].filter(([kind, { address }]) => !isDeepStrictEqual(address, wantedAddress(kind)));
    for (const [kind] of unwanted) open.delete(kind);
    await Promise.all(unwanted.map(([, socket]) => socket.close()));
    for (const kind of KINDS) {
      const address = wantedAddress(kind);
      if (address && !open.has(kind)) await tryToOpen(kind, address);
    }
  }

  function update(): Promise<void> {
    updated = updated.then(reconcile);
    return updated;
  }

  await update();
  return {
    update,
    close() {
      closed = true;
      return update();
    },
  };
}
