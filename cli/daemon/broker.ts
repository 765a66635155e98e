import { hostname } from "node:os";
import { connectRabbitmq } from "../../core/transport/rabbitmq.ts";
import type { Transport } from "../../core/transport/transport.ts";
import type { Daemon } from "./daemon.ts";

export function connectBroker(daemon: Daemon, role: string): Transport {
  const { rabbitmq: brokers, tocsin, client } = daemon.settings;
  const log = daemon.logging.root.named("transport");
  const transport = connectRabbitmq({
    brokers,
    log,
    name: `tocsin ${role} on ${hostname()}`,
    queueType: tocsin.queue_type,
    subscriptions: role === "client" ? client.subscriptions : undefined,
  });
  daemon.onStop(() => transport.close());
  return transport;
}
