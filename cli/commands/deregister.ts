import type { Command } from "commander";
import { sleep, systemClock } from "../../core/time/clock.ts";
import { parseName } from "../arguments.ts";
import { EXIT, Failure } from "../failure.ts";
import { Api, path } from "../remote/api.ts";
import { findEndpoint } from "../remote/endpoint.ts";
import { addConnectionFlags, type RemoteFlags } from "../remote/flags.ts";
import { answer } from "../terminal/output.ts";

const TIMEOUT_SECONDS = 10;
const ATTEMPT_MS = 4000;
const PAUSE_MS = 500;

export function define(command: Command): void {
  command
    .description("Remove a client and close its incidents, as a host shuts down")
    .argument("[name]", "the client (default: this host's)", parseName)
    .option("--json", "print JSON");
  addConnectionFlags(command, TIMEOUT_SECONDS).action(async (given: string | undefined, flags: RemoteFlags) => {
    const name = given ?? (await ownName(flags));
    const endpoint = await findEndpoint(flags, "deregister");
    const deadline = performance.now() + flags.timeout * 1000;
    const leftMs = (): number => Math.ceil(deadline - performance.now());
    for (;;) {
      try {
        const api = new Api(endpoint, Math.max(PAUSE_MS, Math.min(ATTEMPT_MS, leftMs())));
        const missing = `The server knows no client "${name}".`;
        return answer(flags, await api.change("DELETE", path`/clients/${name}`, { missing }), `Deregistered ${name}.`);
      } catch (error) {
        if (!(error instanceof Failure) || error.exitCode !== EXIT.unreachable || leftMs() <= PAUSE_MS) throw error;
      }
      await sleep(systemClock, PAUSE_MS);
    }
  });
}

async function ownName(flags: RemoteFlags): Promise<string> {
  const { readSections } = await import("../configuration.ts");
  const { settings, errors } = readSections(flags, ["client"]);
  if (errors.length === 0) return settings.client.name;
  throw new Failure(
    EXIT.usage,
    [...errors, "Cannot tell this host's client name. Give it as the argument."].join("\n"),
  );
}
