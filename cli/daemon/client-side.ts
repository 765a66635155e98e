import { startClient } from "../../client/client.ts";
import { createClientRunner } from "../../client/runner.ts";
import { systemClock } from "../../core/time/clock.ts";
import type { Transport } from "../../core/transport/transport.ts";
import type { Daemon } from "./daemon.ts";

export async function runClient(daemon: Daemon, transport: Transport, runAtStart = false): Promise<void> {
  const { settings, dataDirectory } = daemon;
  const runner = createClientRunner(settings, daemon.childEnvironment);
  daemon.onStop(() => runner.close());
  const log = daemon.logging.root.named("client");
  const client = await startClient({ settings, transport, runner, clock: systemClock, log, dataDirectory, runAtStart });
  daemon.onStop(() => client.stop());
  daemon.onReload((next) => client.reload(next));
}
