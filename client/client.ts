import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { describeChanges } from "../core/config/changes.ts";
import type { Settings } from "../core/config/settings.ts";
import { messageOf } from "../core/errors.ts";
import { deepMerge, isAttributes, numberOf } from "../core/model/attributes.ts";
import { withOwnSubscription } from "../core/model/client.ts";
import { unixSeconds, withDeadline } from "../core/time/clock.ts";
import { RESULTS } from "../core/transport/topology.ts";
import type { Consumer } from "../core/transport/transport.ts";
import type { ClientContext } from "./context.ts";
import { createExecutions } from "./executions.ts";
import { signatureOf } from "./identity.ts";
import { startKeepalives } from "./keepalives.ts";
import { createResults, type Results } from "./results.ts";
import { Routine } from "./routine.ts";
import { createSender } from "./sender.ts";
import { openSockets } from "./sockets/sockets.ts";
import { Spool } from "./spool/spool.ts";
import { scheduleStandalone, standaloneNames } from "./standalone.ts";

export interface ClientOptions extends ClientContext {
  dataDirectory: string;
  /** Runs the standalone checks once right away. */
  runAtStart?: boolean;
}

export interface RunningClient {
  reload(settings: Settings): Promise<void>;
  /** Closes the runner only if checks overrun `tocsin.shutdown_timeout`, and never the transport. */
  stop(): Promise<void>;
}

/** How long each step that needs the broker may hold up a stop or a reload. */
const BROKER_WAIT_MS = 2000;

/** Starts a client. It does not wait for the broker. */
export async function startClient(options: ClientOptions): Promise<RunningClient> {
  const { settings, transport, runner, clock } = options;
  const log = options.log.with({ client: settings.client.name });
  const context: ClientContext = { settings, transport, runner, clock, log };
  // An unreadable signature stops the start, before anything needs undoing.
  signatureOf(settings.client);

  const directory = join(options.dataDirectory, "spool");
  const spool = await Spool.open({ directory, maxBytes: () => context.settings.tocsin.spool.max_size, clock, log });
  // Results wait for a keepalive, so that the server knows the client's attributes before its first event.
  const sender = createSender(context, spool, () => keepalives.registered);
  const keepalives = startKeepalives(context, spool, sender.wake);
  // With no broker to spare, nothing is gained by waiting.
  const routine = transport.brokered ? new Routine() : undefined;
  const results = createResults(context, spool, sender, routine);
  const executions = createExecutions(context, results);
  const standalone = scheduleStandalone(context, executions.start);
  const subscribe = (): Consumer => {
    const { name, subscriptions } = context.settings.client;
    return transport.subscribe(name, withOwnSubscription(name, subscriptions), executions.receive);
  };
  let requests = subscribe();
  const sockets = await openSockets(context, results);
  log.info("client started", { subscriptions: settings.client.subscriptions, spooled: spool.count });
  if (options.runAtStart) standalone.runNow();

  const briefly = (what: string, work: Promise<void>): Promise<void> =>
    withDeadline(clock, BROKER_WAIT_MS, "the broker", work).catch((error) =>
      log.warn("gave up on a step that needs the broker", { step: what, reason: messageOf(error) }),
    );

  async function reload(next: Settings): Promise<void> {
    signatureOf(next.client);
    const previous = context.settings;
    context.settings = next;
    routine?.forget();
    standalone.update();
    const differs = (part: (settings: Settings) => unknown): boolean => !isDeepStrictEqual(part(previous), part(next));
    if (differs(({ client, tocsin }) => [client, tocsin.keepalive_interval]) || differs(standaloneNames))
      keepalives.send();
    if (differs(({ client }) => [client.name, client.subscriptions])) {
      await briefly("unsubscribing", requests.cancel());
      requests = subscribe();
    }
    await sockets.update();
    log.info("client reloaded", { changes: describeChanges(previous, next).sections });
  }

  async function stop(): Promise<void> {
    standalone.stop();
    await Promise.all([executions.stop(), briefly("unsubscribing", requests.cancel())]);
    await Promise.all([sockets.close(), briefly("sending results", keepalives.stop().then(sender.flush))]);
    sender.stop();
    if (context.settings.client.deregister === true) await briefly("deregistering", deregister(context, results));
    await spool.close();
    log.info("client stopped", { spooled: spool.count });
  }

  // Reloads take turns, and the stop comes after them.
  let reloaded: Promise<unknown> = Promise.resolve();
  let stopped: Promise<void> | undefined;
  return {
    async reload(next) {
      if (stopped) return;
      const done = reloaded.then(() => reload(next));
      reloaded = done.catch(() => {});
      await done;
    },
    stop() {
      stopped ??= reloaded.then(stop);
      return stopped;
    },
  };
}

/** Asks the server to delete this client. It bypasses the spool: sent at the next start, it would delete a live host. */
async function deregister({ settings, transport, clock, log }: ClientContext, results: Results): Promise<void> {
  const { deregistration } = settings.client;
  const check = deepMerge({ handler: "deregistration" }, isAttributes(deregistration) ? deregistration : {});
  const now = unixSeconds(clock.now());
  const body = results.encode({
    ...check,
    name: "deregistration",
    output: "client initiated deregistration",
    status: numberOf(check.status) ?? 1,
    issued: now,
    executed: now,
  });
  const correlationId = randomUUID();
  await transport.publish(RESULTS, body, { persistent: true, mandatory: true, correlationId });
  log.info("sent deregistration", { correlation_id: correlationId });
}
