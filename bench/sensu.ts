// An installed Sensu Core, to measure beside Tocsin.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { writeFiles } from "../test/support/processes.ts";
import { temporaryDirectory } from "../test/support/temporary.ts";
import { until } from "../test/support/until.ts";
import { pause } from "./rig.ts";

/** Sensu's package carries its own Ruby. */
export const rubyOf = (server: string) => join(server, "../../embedded/bin/ruby");

/** Starts its server, tuned: with quiet logs and a prefetch of 200. */
export async function startSensu(rig, command: string, config = rig.config) {
  const directory = writeFiles({ "config.json": { ...config, rabbitmq: { ...config.rabbitmq, prefetch: 200 } } });
  const server = spawn(command, ["-c", `${directory}/config.json`, "-d", temporaryDirectory(), "-L", "error"], {
    stdio: "ignore",
    env: { ...process.env, SENSU_LOADED_TEMPFILE_DIR: directory },
  });
  const exited = once(server, "exit");
  await until(async () => (await rig.redis.client.scard("servers")) > 0);
  await pause(1000);
  return {
    pid: server.pid,
    signal: (signal: NodeJS.Signals) => void server.kill(signal),
    async kill() {
      server.kill("SIGKILL");
      await exited;
    },
  };
}
