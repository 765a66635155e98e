// Whether messages get from clients to servers, and whether the servers agree.
import { type Verdict, verdict } from "../../core/model/self-check.ts";
import { counted } from "../../handlers/shared/text.ts";
import { liveServers } from "../actions/servers.ts";
import type { QueueName, ServerContext } from "../context.ts";
import { lostProbes } from "../rules/lost-probes.ts";
import { keys } from "../state/keys.ts";
import type { NotedClient } from "../state/records.ts";
import { type Subject, secondsText, someOf } from "./subject.ts";

/** Longer than any takeover by another server. */
export const STALLED_MS = 15_000;
/** A backlog that is being worked off is a warning, until alerts are this late. */
const HOPELESS_LAG_MS = 300_000;
const QUEUES: QueueName[] = ["results", "keepalives"];

export async function checkPipeline({ state, now, activity }: Subject): Promise<Verdict> {
  const coverages = await state.read(QUEUES.map(keys.coverage));
  const late = QUEUES.map((queue, at) => ({ queue, lagMs: now - (coverages[at]?.upTo ?? -Infinity) })).filter(
    ({ lagMs }) => lagMs > STALLED_MS,
  );
  if (late.length === 0)
    return verdict.ok(
      `Probes have got through both queues and into the store within the last ${secondsText(STALLED_MS)}.`,
    );
  const runningMs = activity ? now - activity.startedAt : Infinity;
  if (runningMs < STALLED_MS) return verdict.unknown("This process has just started, and waits for the first probes.");

  const servers = await liveServers(state, now);
  if (!activity && servers.length === 0 && !coverages.some(Boolean)) return verdict.unknown("No server has run yet.");
  const progress = [activity, ...servers.map((server) => server.activity)];
  const moving = late.every(({ queue }) => progress.some((one) => now - (one?.appliedAt[queue] ?? 0) < STALLED_MS / 3));
  const lagMs = Math.max(...late.map((one) => one.lagMs));
  const queues = `the ${late.map(({ queue }) => queue).join(" and ")} ${late.length > 1 ? "queues" : "queue"}`;
  const span = Number.isFinite(lagMs) ? ` for ${secondsText(lagMs)}` : " yet";
  if (moving) {
    return verdict[Math.min(lagMs, runningMs) > HOPELESS_LAG_MS ? "failed" : "warning"](
      `Servers are working off a backlog, and have not caught up with ${queues}${span}.`,
      "If the lag does not shrink, add a server, or find the client that floods the queue.",
    );
  }
  return verdict.failed(
    `No probe has got through ${queues}${span}, so results are not being applied.`,
    servers.length === 0
      ? "Start `tocsin server`, or read its log if it is running."
      : "Mend the store or the broker if its self-check fails. Otherwise look at `rabbitmqctl list_queues name state consumers`.",
  );
}

export function checkBroker({ transport, activity }: ServerContext): Verdict {
  if (!transport.connected) {
    return verdict.failed(
      "Tocsin is not connected to the broker, or cannot use its queues.",
      "Start RabbitMQ, or enough nodes for a quorum. The log and `tocsin doctor` give the reason.",
    );
  }
  if (!transport.brokered) return verdict.ok("This process needs no broker.");
  if (transport.blocked !== undefined) return blockedBroker(transport.blocked);
  const [failure] = activity.probeFailures.values();
  if (failure === undefined) return verdict.ok("The broker is connected, and is not blocking.");
  return verdict.failed(
    `The broker takes no probes: ${failure}`,
    "Check that its cluster has a quorum, that no policy limits the queues' length, and what rabbitmq.user may write.",
  );
}

export function blockedBroker(reason: string): Verdict {
  return verdict.failed(
    `RabbitMQ is blocking publishers: ${reason}. Results wait in the clients' spools.`,
    "Free disk or memory on the node that `rabbitmq-diagnostics alarms` names.",
  );
}

/** Whether messages that the broker had accepted were lost in its queues, or could not be applied. */
export async function checkLosses({ state, now, activity }: Subject): Promise<Verdict> {
  const [coverages, servers] = await Promise.all([state.read(QUEUES.map(keys.coverage)), liveServers(state, now)]);
  const seen = [activity?.shared(now), ...servers.map((server) => server.activity)];
  const unprocessable = [...new Set(seen.flatMap((one) => one?.unprocessable ?? []))];
  const messages = QUEUES.flatMap((queue, at) => {
    const lost = lostProbes(coverages[at]);
    return lost > 0 ? `The ${queue} queue has lost ${counted(lost, "probe")}, and so any ${queue} sent with them.` : [];
  });
  const remedies: string[] = [];
  if (messages.length > 0) {
    remedies.push(
      "Remove any message-ttl or max-length that `rabbitmqctl list_policies` or `list_operator_policies` shows for the queue. Otherwise find what purged, deleted or consumed it, or whether Redis lost writes.",
    );
  }
  if (unprocessable.length > 0) {
    messages.push(`These messages could not be applied, and alerted nobody: ${someOf(unprocessable)}.`);
    remedies.push(
      "Look at those checks by hand, and report the error that the log gives as `message refused (unprocessable)`.",
    );
  }
  if (messages.length === 0)
    return verdict.ok("No accepted message is known to have been lost in the last 15 minutes.");
  return verdict.failed(messages.join(" "), remedies.join(" "));
}

export async function checkServers({ state, now }: Subject): Promise<Verdict> {
  const servers = await liveServers(state, now);
  if (servers.length === 0) return verdict.unknown("No server has written to the store lately.");
  // A server of the first release has only the digest of everything.
  const kind = servers.every(({ rulesDigest }) => rulesDigest) ? "rulesDigest" : "hexdigest";
  if (new Set(servers.map((server) => server[kind])).size === 1)
    return verdict.ok(`One configuration is in use, on ${counted(servers.length, "server")}.`);
  const named = servers.map((server) => `${server.hostname} has ${server[kind]?.slice(0, 8)}`);
  return verdict.warning(
    `The servers' configurations differ, so an alert depends on which takes its result: ${someOf(named)}.`,
    "Give every server the same files, and reload. Compare them with `tocsin server --print_config`.",
  );
}

/** The clients of which any server has lately noted this. */
export async function notedClients(
  { state, now, activity }: Subject,
  kind: "shutOut" | "spoolFaults",
): Promise<NotedClient[]> {
  const seen = [activity?.shared(now), ...(await liveServers(state, now)).map((server) => server.activity)];
  return seen.flatMap((one) => one?.[kind] ?? []);
}

function withReasons(noted: NotedClient[]): string {
  return someOf([...new Set(noted.map(({ client, reason }) => `${client} (${reason})`))]);
}

export async function checkSpools(subject: Subject): Promise<Verdict> {
  const clients = await notedClients(subject, "spoolFaults");
  if (clients.length === 0) return verdict.ok("No client reports trouble with its spool.");
  return verdict.warning(
    `These clients have trouble with the spool that keeps their unsent results: ${withReasons(clients)}.`,
    "Read such a client's log. Make its data directory writable, free its disk, or raise `tocsin.spool.max_size`.",
  );
}

export async function checkShutOut(subject: Subject): Promise<Verdict> {
  const clients = await notedClients(subject, "shutOut");
  if (clients.length === 0) return verdict.ok("No client is being refused.");
  return verdict.warning(
    `These clients still send, and their messages are refused: ${withReasons(clients)}.`,
    "Stop such a client if it is retired. Otherwise give it the right signature, or end its invalidation with `tocsin clients NAME --allow`.",
  );
}
