import type { Command } from "commander";
import { configurationJsonSchema } from "../../core/config/json-schema.ts";
import { extensions } from "../extensions.ts";
import { printJson } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description("Print the JSON Schema of configuration files, for editors")
    .action(() => printJson(configurationJsonSchema(extensions)));
}
