import type { Settings } from "../core/config/settings.ts";
import { createRunner } from "../core/exec/local-runner.ts";
import type { CommandRunner } from "../core/exec/runner.ts";
import { valueAt } from "../core/model/attributes.ts";

const SLOW_CHECKS = { afterMs: 1000, limit: 256 };

/**
 * A client's runner. In Sensu, twelve hung checks stop all the others. Here a slow check gives up its place, unless
 * the configuration itself sets `sensu.spawn.limit`.
 */
export function createClientRunner(settings: Settings, env: Record<string, string> = {}): CommandRunner {
  const limitIsSet = valueAt(settings.raw, ["sensu", "spawn", "limit"]) !== undefined;
  return createRunner({
    timeoutMs: settings.tocsin.command_timeout * 1000,
    maxOutputBytes: settings.tocsin.limits.output_size,
    limit: settings.sensu.spawn.limit,
    slow: limitIsSet ? undefined : SLOW_CHECKS,
    env,
  });
}
