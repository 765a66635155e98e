// Many of Tocsin's clients in one process. Each has its own connection and spool; only the plugins are not run.
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as pause } from "node:timers/promises";
import { startClient } from "../../dist/client/client.js";
import { loadSettings } from "../../dist/core/config/load.js";
import { systemClock } from "../../dist/core/time/clock.js";
import { connectRabbitmq } from "../../dist/core/transport/rabbitmq.js";

const { config, spools, hosts, startMs, pluginMs, failing, output } = JSON.parse(process.argv[2]);
const { settings } = loadSettings({ file: config, env: {}, role: "client", extensions: {} });

const counts = { runs: 0, failures: 0 };
const runner = {
  async run() {
    await pause(pluginMs);
    counts.runs++;
    if (Math.random() >= failing) return { status: 0, output, durationMs: pluginMs };
    counts.failures++;
    return { status: 2, output: `${Date.now()}`, durationMs: pluginMs };
  },
};
const ignore = () => {};
const log = { debug: ignore, info: ignore, warn: ignore, error: ignore, repeating: ignore, with: () => log };

const transports = [];
createInterface(process.stdin)
  .on("line", () =>
    console.log(JSON.stringify({ ...counts, connected: transports.filter((one) => one.connected).length })),
  )
  .on("close", () => process.exit());

for (const host of hosts) {
  const transport = connectRabbitmq({ brokers: settings.rabbitmq, log, ...host });
  transports.push(transport);
  await Promise.all([
    startClient({
      settings: { ...settings, client: { ...settings.client, ...host } },
      transport,
      runner,
      clock: systemClock,
      log,
      dataDirectory: join(spools, host.name),
    }),
    pause(startMs),
  ]);
}
