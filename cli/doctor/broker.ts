import type { BrokerSettings } from "../../core/config/settings.ts";
import { openSession } from "../../core/transport/rabbitmq/session.ts";
import { terminalLogger } from "../terminal/logger.ts";
import { type Finding, probe } from "./finding.ts";

/** Signs in to each broker, and declares nothing. */
export async function examineBrokers(brokers: readonly BrokerSettings[]): Promise<Finding[]> {
  const findings = (await Promise.all(brokers.map(examineBroker))).flat();
  // A cluster works with a node down.
  const someWork = findings.some(({ state }) => state === "ok");
  return findings.map((one) => (someWork && one.state === "failed" ? { ...one, state: "warning" } : one));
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
    const session = await openSession(broker, { name: "tocsin doctor", log: terminalLogger, consuming: false }, signal);
    await session.close();
    return [{ subject: "broker", state: "ok", detail: `${where} admits ${user} to ${vhost}` }];
  });
}
