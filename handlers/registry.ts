import type { HandlerType } from "./handler-type.ts";
import { pipe } from "./stream/pipe.ts";
import { tcp } from "./stream/tcp.ts";
import { amqp, transport } from "./stream/transport.ts";
import { udp } from "./stream/udp.ts";

/** Every handler type by its name in configuration. `set` is not here: the server expands it into its members. */
export const handlerTypes: ReadonlyMap<string, HandlerType> = new Map([
  ["pipe", pipe],
  ["tcp", tcp],
  ["udp", udp],
  ["transport", transport],
  ["amqp", amqp],
]);
