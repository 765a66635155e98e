import { Command } from "commander";
import { VERSION } from "../core/version.ts";

type Subcommand = () => Promise<{ define(command: Command): void }>;

const SUBCOMMANDS = new Map<string, Subcommand>([
  ["up", () => import("./commands/up.ts")],
  ["server", () => import("./commands/server.ts")],
  ["api", () => import("./commands/api.ts")],
  ["client", () => import("./commands/client.ts")],
  ["validate", () => import("./commands/validate.ts")],
]);

/** The `tocsin` command. Given a subcommand's name it loads that one alone, so a client carries no server code. */
export async function buildProgram(wanted?: string): Promise<Command> {
  const program = new Command("tocsin")
    .description("Runs monitoring checks and gets each problem to the right person.")
    .version(VERSION)
    .showHelpAfterError("(add --help for usage)");
  for (const [name, load] of SUBCOMMANDS) {
    if (name === wanted || !SUBCOMMANDS.has(wanted ?? "")) (await load()).define(program.command(name));
  }
  return program;
}
