import { type Command, Option } from "commander";
import { addConfigurationFlags, type ConfigurationFlags, inspectConfiguration } from "../configuration.ts";
import { extensions } from "../extensions.ts";

export function define(command: Command): void {
  addConfigurationFlags(command.description("Check the configuration, listing problems by file, line and key"))
    .option("--strict", "fail on warnings too")
    .option("-P, --print_config", "print the merged configuration, secrets hidden")
    .addOption(new Option("--validate_config").hideHelp())
    .action((flags: ConfigurationFlags & { strict?: boolean; print_config?: boolean }) =>
      inspectConfiguration(flags, { role: "all", extensions }, { print: flags.print_config, strict: flags.strict }),
    );
}
