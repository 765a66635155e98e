import type { Command } from "commander";
import { parseCount, parseDuration, splitAssignment } from "../arguments.ts";
import { addConfigurationFlags, type ConfigurationFlags } from "../configuration-flags.ts";

export interface ConnectionFlags extends ConfigurationFlags {
  url?: string;
  user?: string;
  password?: string;
  token?: string;
  ca?: string;
  /** Seconds. */
  timeout: number;
}

export interface RemoteFlags extends ConnectionFlags {
  json?: boolean;
}

export interface ListFlags extends RemoteFlags {
  search?: string;
  filter?: Record<string, string>;
  sort?: string;
  limit?: number;
}

/** Call it after the command's own options, which then come first in its help. */
export function addConnectionFlags(command: Command, timeout = 30): Command {
  command
    .optionsGroup("Reaching the API:")
    .option("--url <url>", "its address (default: TOCSIN_URL, else api.host and api.port)")
    .option("--user <name>", "who to sign in as (default: TOCSIN_USER, else from the configuration)")
    .option("--password <password>", "their password; other users cannot see TOCSIN_PASSWORD, so prefer that")
    .option("--token <token>", "a bearer token, in place of a user and password (default: TOCSIN_TOKEN)")
    .option("--ca <file>", "the certificate authority to trust for HTTPS (default: TOCSIN_CA)")
    .option("--timeout <duration>", "how long to wait for the API", parseDuration, timeout);
  return addConfigurationFlags(command);
}

export function addRemoteFlags(command: Command): Command {
  return addConnectionFlags(command.option("--json", "print JSON"));
}

export function addListFlags(command: Command): Command {
  command
    .option("-s, --search <words>", "only what has all of these words")
    .option("--filter <path=value>", "only what has this value; may be repeated", parseFilter)
    .option("--sort <path>", "order by this; --sort=-path reverses")
    .option("-n, --limit <count>", "at most this many", parseCount);
  return addRemoteFlags(command);
}

function parseFilter(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [path, value] = splitAssignment(text);
  return { ...earlier, [`filter.${path}`]: value };
}
