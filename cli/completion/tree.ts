import type { Command } from "commander";

export interface Flag {
  /** Such as `-c` and `--config`. */
  spellings: string[];
  description: string;
  /** What follows it, if anything does. */
  value: "file" | "directory" | "text" | readonly string[] | undefined;
}

export interface Subcommand {
  name: string;
  description: string;
  flags: Flag[];
  /** What its arguments can be. */
  operands: "file" | "directory" | readonly string[];
}

/** What a shell needs to know of the commands, as their `--help` shows them. */
export function describeCommands(program: Command): Subcommand[] {
  return program.commands.map((command) => {
    const [operand] = command.registeredArguments;
    return {
      name: command.name(),
      description: command.description(),
      operands: operand?.argChoices ?? pathKind(operand?.name()) ?? [],
      flags: command
        .createHelp()
        .visibleOptions(command)
        .map(({ short, long, description, flags, argChoices }) => {
          const placeholder = /<(.*)>/.exec(flags)?.[1];
          const value = placeholder === undefined ? undefined : (argChoices ?? pathKind(placeholder) ?? "text");
          return { spellings: [short, long].filter((one) => one !== undefined), description, value };
        }),
    };
  });
}

function pathKind(placeholder = ""): "file" | "directory" | undefined {
  if (placeholder.startsWith("dir")) return "directory";
  return placeholder === "file" || placeholder === "command" ? "file" : undefined;
}

/** One word for any of the three shells. */
export function quoted(text: string): string {
  return `'${text.replaceAll("'", `'"'"'`)}'`;
}
