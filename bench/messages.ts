import { randomUUID } from "node:crypto";
import { once } from "node:events";

export const CHECKS = ["disk", "memory", "load", "swap", "ntp", "ssh", "procs", "inodes", "network", "updates"];

export const clientName = (number: number) => `host-${String(number).padStart(6, "0")}.example.com`;
const seconds = () => Math.floor(Date.now() / 1000);
const stream = randomUUID().slice(0, 8);
let sequence = 0;

export function keepalive(number: number, clients: number) {
  const client = { name: clientName(number % clients), address: "192.0.2.10", subscriptions: ["base", "web"] };
  return { ...client, environment: "production", version: "1.9.0", timestamp: seconds() };
}

/** A healthy result of about 250 bytes. As in a fleet, every client answers one check before the next is asked for. */
export function result(number: number, clients: number, fields = {}) {
  const name = CHECKS[Math.floor(number / clients) % CHECKS.length];
  const check = {
    name,
    command: `check_${name} -w 80 -c 90`,
    issued: seconds(),
    executed: seconds(),
    duration: 0.012,
    output: `${name.toUpperCase()} OK - ${number % 80}% used, all within limits|used=${number % 80}%;80;90\n`,
    status: 0,
    ...fields,
  };
  return { client: clientName(number % clients), check };
}

/** Sends as a Sensu client does, or as a Tocsin client does: persistent, with an id and a correlation id. */
export function send(channel, exchange: string, message: object, asTocsin = false) {
  const body = Buffer.from(JSON.stringify(asTocsin ? { ...message, id: `${stream}.${++sequence}` } : message));
  return channel.publish(exchange, "", body, asTocsin ? { persistent: true, correlationId: randomUUID() } : {});
}

/** Publishes as fast as the broker takes them, and resolves when it has them all. */
export async function flood(
  channel,
  exchange: string,
  count: number,
  make: (number: number) => object,
  asTocsin = false,
) {
  for (let number = 0; number < count; number++) {
    if (!send(channel, exchange, make(number), asTocsin)) await once(channel, "drain");
    if (number % 10_000 === 9999) await channel.waitForConfirms();
  }
  await channel.waitForConfirms();
}

/** A failing result that is sure to reach the `marker` handler. Put last, it shows that a backlog has been worked off. */
export function sendMarker(channel) {
  send(channel, "results", result(0, 1, { name: "marker", status: 2, handlers: ["marker"] }));
  return channel.waitForConfirms();
}
