import { isLeading } from "../acceptance/faults/fleet.ts";
import { freePort } from "../support/ports.ts";

export interface Fault {
  /** Two faults at once must strike different parts. */
  part: string;
  /** Alerts should flow again while it lasts, because another server takes over. */
  takenOver?: boolean;
  /** Resolves to the function that ends it. */
  begin(): Promise<() => unknown>;
}

/** A fault that `begin` starts and `end` ends, both on the victim picked at the start. */
function fault(part: string, pick, begin, end): Fault {
  return {
    part,
    takenOver: part === "server",
    async begin() {
      const victim = pick();
      await begin(victim);
      return () => end(victim);
    },
  };
}

const kill = (victim) => victim.kill();
const start = (victim) => victim.start();
const revive = (victim) => victim.revive();

/** The six faults that the trial plays. Of several servers, they strike the one that schedules. */
export function processFaults(fleet) {
  const leader = () => fleet.servers.find(isLeading) ?? fleet.servers[0];
  const redis = () => fleet.redis;
  const stop = (victim) => victim.stop();
  const demote = async ({ client }) => client.replicaof("127.0.0.1", await freePort());
  return {
    "server restarted": fault("server", leader, stop, revive),
    "server killed": fault("server", leader, kill, revive),
    "receiver down": fault("receiver", () => fleet.ledger.receiver, stop, start),
    "Redis read-only": fault("redis", redis, demote, ({ client }) => client.replicaof("NO", "ONE")),
    "Redis killed": fault("redis", redis, kill, start),
    "broker killed": fault("broker", () => fleet.broker, kill, start),
  };
}

/** `links` has the proxies of each server, and `clientLink` the one that all clients use. */
export function allFaults(fleet, { links, clientLink, pickClient }) {
  const leader = () => fleet.servers.find(isLeading) ?? fleet.servers[0];
  const signal = (name) => (server) => server.signal(name);
  const hanging = (part, proxies) =>
    fault(
      part,
      proxies,
      (victims) => Promise.all(victims.map((proxy) => proxy.hang())),
      (victims) => Promise.all(victims.map((proxy) => proxy.restore())),
    );
  const everyLink = (service) => [...links.values()].map((link) => link[service]);
  return {
    ...processFaults(fleet),
    "server frozen": fault("server", leader, signal("SIGSTOP"), signal("SIGCONT")),
    "server cut off from Redis": hanging("server", () => [links.get(leader()).redis]),
    "server cut off from the broker": hanging("server", () => [links.get(leader()).broker]),
    "Redis connections hang": hanging("redis", () => everyLink("redis")),
    "broker connections hang": hanging("broker", () => [clientLink, ...everyLink("broker")]),
    "client killed": fault("client", pickClient, kill, revive),
  };
}
