import { randomUUID } from "node:crypto";
import type { BrokerSettings, Settings } from "../../core/config/settings.ts";
import { sleep, systemClock } from "../../core/time/clock.ts";
import { openSession, type Session } from "../../core/transport/rabbitmq/session.ts";
import { KEEPALIVES } from "../../core/transport/topology.ts";
import { blockedBroker } from "../../server/diagnostics/fleet.ts";
import { terminalLogger } from "../terminal/logger.ts";
import { type Finding, findingOf, probe } from "./finding.ts";

/** Signs in to each broker, and sees whether it takes messages. Declares nothing. */
export async function examineBrokers({ rabbitmq: brokers, tocsin }: Settings): Promise<Finding[]> {
  const findings = (await Promise.all(brokers.map(examineBroker))).flat();
  // A cluster works with a node down, but quorum queues need most of them. Two addresses are not all of its nodes.
  const needed = tocsin.queue_type === "quorum" && brokers.length > 2 ? Math.floor(brokers.length / 2) + 1 : 1;
  const enoughWork = findings.filter(({ state }) => state === "ok").length >= needed;
  return findings.map((one) => (enoughWork && one.state === "failed" ? { ...one, state: "warning" } : one));
}

function examineBroker(broker: BrokerSettings): Promise<Finding[]> {
  const { host, port, user, vhost } = broker;
  const where = `RabbitMQ at ${host}:${port}`;
  const remedyFor = (reason: string): string => {
    if (/ACCESS.REFUSED/.test(reason))
      return "Check rabbitmq.user and rabbitmq.password against `rabbitmqctl list_users`.";
    if (/virtual host/.test(reason)) {
      return `Run \`rabbitmqctl add_vhost ${vhost}\`, and \`rabbitmqctl set_permissions -p ${vhost}\` for ${user}.`;
    }
    if (/certificate|ssl|tls/i.test(reason)) return "Check the files in rabbitmq.ssl, and that this is the TLS port.";
    return "Start RabbitMQ, or correct rabbitmq.host and rabbitmq.port, and let this host through any firewall.";
  };
  return probe("broker", where, remedyFor, async (signal) => {
    const session = await openSession(
      broker,
      { name: "tocsin doctor", log: terminalLogger, consuming: false, role: () => "server" },
      signal,
    );
    const blocked = await whyBlocked(session).finally(() => session.close());
    if (blocked !== undefined) return [findingOf({ name: "broker", ...blockedBroker(blocked) })];
    return [{ subject: "broker", state: "ok", detail: `${where} admits ${user} to ${vhost}` }];
  });
}

/** The broker tells only a publisher that it is blocking. With this routing key the messages reach no queue. */
async function whyBlocked(session: Session): Promise<string | undefined> {
  // Servers may write to the default exchange, and clients to that of keepalives, once it exists.
  for (const exchange of ["", KEEPALIVES.name]) {
    const publishing = publishTwice(session, exchange).then(
      () => "taken",
      () => "refused",
    );
    let outcome: unknown;
    while (!outcome && session.blocked === undefined)
      outcome = await Promise.race([publishing, sleep(systemClock, 50)]);
    if (outcome !== "refused") break;
  }
  return session.blocked;
}

/** The message that makes the broker block a connection may itself still be confirmed. */
async function publishTwice(session: Session, exchange: string): Promise<void> {
  const { amqp } = await session.confirmChannel();
  for (const _ of ["first", "second"]) {
    amqp.publish(exchange, `tocsin.doctor.${randomUUID()}`, Buffer.from("{}"));
    await amqp.waitForConfirms();
  }
}
