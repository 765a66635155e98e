import type { Settings } from "../core/config/settings.ts";
import type { CommandRunner } from "../core/exec/runner.ts";
import type { Logger } from "../core/log/logger.ts";
import type { Clock } from "../core/time/clock.ts";
import type { Transport } from "../core/transport/transport.ts";

/** What the parts of a client share. A reload replaces `settings`, so they read it when they need it. */
export interface ClientContext {
  settings: Settings;
  readonly transport: Transport;
  readonly runner: CommandRunner;
  readonly clock: Clock;
  readonly log: Logger;
}
