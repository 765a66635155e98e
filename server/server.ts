import type { CommandRunner } from "../core/exec/runner.ts";
import { withDeadline } from "../core/time/clock.ts";
import { HOUR_MS } from "../core/time/units.ts";
import { judgeDueAlerts } from "./actions/alerts.ts";
import { meetDeadlines } from "./actions/deadlines.ts";
import { expireSilent } from "./actions/expiry.ts";
import { Indexing } from "./actions/indexing.ts";
import { removeUnusedDefinitions } from "./actions/shared-definitions.ts";
import type { ServerContext } from "./context.ts";
import { OutboxBounds } from "./delivery/bounds.ts";
import { startDelivery } from "./delivery/dispatcher.ts";
import { OutageWatch } from "./delivery/outage.ts";
import { Polling } from "./delivery/polling.ts";
import { Senders } from "./delivery/senders.ts";
import { SELF_CHECK_INTERVAL_MS, SelfCheckWatch } from "./diagnostics/watch.ts";
import type { Task } from "./every.ts";
import { every } from "./every.ts";
import { startIngest } from "./ingest/ingest.ts";
import { leaveProbe, PROBE_INTERVAL_MS, sendProbe } from "./liveness/probes.ts";
import { Notes } from "./notes.ts";
import { Leadership } from "./schedule/leadership.ts";
import { requestRetries } from "./schedule/retries.ts";
import { Scheduler } from "./schedule/scheduler.ts";

/** Starts all that a server does but the API. Stopping takes at most `tocsin.shutdown_timeout`. */
export function startServer(context: ServerContext, runner: CommandRunner, notesFile?: string): Task {
  const abandon = new AbortController();
  const senders = new Senders(context, runner);
  const leadership = new Leadership(context);
  const scheduler = new Scheduler(context);
  const bounds = new OutboxBounds(context);
  const indexing = new Indexing(context);
  const notes = new Notes(notesFile, context.log.server);
  const selfChecks = new SelfCheckWatch(context, notes);
  const outages = new OutageWatch(context, senders, notes);
  const polling = new Polling(context, senders);

  const ingest = startIngest(context, abandon.signal);
  const delivery = startDelivery(context, senders);
  const probes = (["results", "keepalives"] as const).map((queue) =>
    every(context, PROBE_INTERVAL_MS, "cannot send a probe", () => sendProbe(context, queue)),
  );
  const tasks = [
    every(context, 1000, "cannot renew the lease", () => leadership.renew()),
    every(context, SELF_CHECK_INTERVAL_MS, "cannot run the self-checks", async () =>
      outages.check(await selfChecks.round()),
    ),
    every(context, 100, "cannot schedule checks", async (stopped) => {
      if (leadership.leading && !context.shadow) await scheduler.tick(stopped);
      else scheduler.rest();
    }),
    every(context, 250, "cannot run checks again", async (stopped) => {
      let more = leadership.leading;
      while (more && !stopped.aborted) more = await requestRetries(context);
    }),
    every(context, 250, "cannot meet deadlines", async (stopped) => {
      let more = leadership.leading;
      while (more && !stopped.aborted) more = await meetDeadlines(context);
    }),
    every(context, 1000, "cannot apply alerts", async () => {
      if (!context.transport.connected) await judgeDueAlerts(context);
    }),
    every(context, 500, "cannot index events", async (stopped) => {
      if (leadership.leading) await indexing.round(stopped);
      else indexing.rest();
    }),
    every(context, 2000, "cannot trim the outbox", async () => {
      if (leadership.leading) await bounds.enforce();
    }),
    every(context, 1000, "cannot poll", async () => {
      if (leadership.leading && !context.shadow) await polling.round();
      else polling.rest();
    }),
    every(context, 1000, "cannot expire results", async (stopped) => {
      if (leadership.leading) await expireSilent(context, stopped);
    }),
    every(context, HOUR_MS, "cannot remove unused definitions", async (stopped) => {
      if (leadership.leading) await removeUnusedDefinitions(context.state, stopped);
    }),
  ];

  const drain = async (): Promise<void> => {
    polling.rest();
    const handOver = Promise.all(tasks.map((task) => task.stop()))
      .then(() => scheduler.drain())
      .then(() => leadership.resign());
    const finish = Promise.all(probes.map((probe) => probe.stop()))
      .then(() => ingest.cancel())
      .then(() => delivery.stop())
      .then(() => leaveProbe(context));
    const failure = (await Promise.allSettled([handOver, finish])).find((outcome) => outcome.status === "rejected");
    if (failure) throw failure.reason;
  };

  return {
    async stop() {
      const { shutdown_timeout: seconds } = context.definitions.settings.tocsin;
      try {
        await withDeadline(context.clock, seconds * 1000, "finishing the work in hand", drain());
      } catch (error) {
        // Nothing is lost: messages return to their queue, and leases run out.
        context.log.server.warn("stopping with work unfinished", { error });
      }
      abandon.abort();
      senders.close();
    },
  };
}
