import { z } from "zod";
import { healthProblemsSchema, infoSchema, type ServerInfo } from "../../../core/api/server.ts";
import { messageOf } from "../../../core/errors.ts";
import { VERSION } from "../../../core/version.ts";
import { digestOf, liveServers, tryWrite } from "../../actions/servers.ts";
import type { ServerContext } from "../../context.ts";
import { isVitalFailure, runFlowChecks } from "../../diagnostics/self-checks.ts";
import { action, item, READERS, type Route } from "../route.ts";
import { wholeNumber } from "../schemas.ts";
import { ifAnswered, inTime, QUEUES, queueStats } from "./services.ts";

/** The release whose API this is, for tools that check it. */
const SENSU_VERSION = "1.9.0";

const healthQuery = z.object({
  consumers: wholeNumber.optional().describe("The fewest consumers that each queue may have"),
  messages: wholeNumber.optional().describe("The most messages that may wait in each queue"),
});

async function storeProblems(context: ServerContext): Promise<string[]> {
  const { store } = context.state;
  if (!store.connected) return [`not connected to ${store.name}`];
  return inTime(tryWrite(context)).then(
    () => [],
    (error) => [`${store.name} takes no writes: ${messageOf(error)}`],
  );
}

/** In Sensu's words, which scripts look for. */
async function brokerProblems(context: ServerContext, wanted: z.output<typeof healthQuery>): Promise<string[]> {
  const { consumers: fewest = 0, messages: most = Infinity } = wanted;
  const stats = await queueStats(context);
  if (!stats) return ["not connected to transport"];
  return QUEUES.flatMap((queue) => {
    const { consumers, messages } = stats[queue];
    const noun = queue.slice(0, -1);
    return [
      ...(consumers < fewest ? [`${noun} consumers (${consumers}) less than min_consumers (${fewest})`] : []),
      ...(messages > most ? [`${noun} messages (${messages}) greater than max_messages (${most})`] : []),
    ];
  });
}

/** Why Tocsin is not healthy. A lost connection explains all else, so it is then the only reason given. */
export async function healthProblems(
  context: ServerContext,
  wanted: z.output<typeof healthQuery> = {},
): Promise<string[]> {
  const problems = (await Promise.all([storeProblems(context), brokerProblems(context, wanted)])).flat();
  if (problems.length > 0) return problems;
  return (await runFlowChecks(context)).filter(isVitalFailure).map(({ message }) => message);
}

async function describeServers({ state, clock }: ServerContext): Promise<ServerInfo[]> {
  return (await liveServers(state, clock.now())).map(
    ({
      leader,
      version,
      hexdigest,
      rulesDigest: _digest,
      indexes: _indexes,
      compact: _compact,
      activity: _activity,
      ...server
    }) => ({
      ...server,
      is_leader: leader,
      tasks: leader ? ["check_request_publisher", "client_monitor", "check_result_monitor"] : [],
      sensu: { version: SENSU_VERSION, settings: { hexdigest } },
      tocsin: { version },
    }),
  );
}

export const healthRoutes: Route[] = [
  action({
    method: "GET",
    path: "/health",
    summary: "204 while probes get through the broker and the store, else 412 with a list of reasons",
    roles: READERS,
    status: 204,
    failure: { status: 412, answer: healthProblemsSchema },
    query: healthQuery,
    async run({ context, query, reply, correlationId }) {
      const problems = await healthProblems(context, query);
      if (problems.length === 0) return undefined;
      context.log.api.repeating("warn", "not healthy", { reason: problems.join("; "), correlation_id: correlationId });
      reply.code(412);
      return problems;
    },
  }),
  item({
    path: "/info",
    summary: "Versions, connections, queues and servers",
    answer: infoSchema,
    async run({ context }) {
      const [stats, servers] = await Promise.all([queueStats(context), ifAnswered(describeServers(context))]);
      const unknown = { messages: null, consumers: null };
      return {
        sensu: { version: SENSU_VERSION, settings: { hexdigest: digestOf(context.definitions.settings) } },
        transport: {
          name: context.transport.name,
          ...(stats ?? { keepalives: unknown, results: unknown }),
          connected: stats !== undefined,
        },
        redis: { connected: servers !== undefined },
        servers: servers ?? [],
        tocsin: { version: VERSION, shadow: context.shadow },
      };
    },
  }),
];
