import { freePort } from "../support/ports.ts";
import { runTocsin, writeFiles } from "../support/processes.ts";

/** Runs a command on a configuration. A string of arguments is split at its spaces. */
export function withConfig(config, args: string | string[], options = {}) {
  const [command, ...rest] = typeof args === "string" ? args.split(" ") : args;
  return runTocsin([command, "-d", writeFiles({ "config.json": config }), ...rest], options);
}

/** The cells of each line of a table. */
export function rowsOf(table: string) {
  return table
    .trimEnd()
    .split("\n")
    .map((line) => line.split(/ {2,}/));
}

/** Settings that move the API and the client's sockets to ports where nothing listens yet. */
export async function privatePorts() {
  return {
    api: { port: await freePort() },
    client: { socket: { port: await freePort() }, http_socket: { port: await freePort() } },
  };
}
