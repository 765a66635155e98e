import type { Command } from "commander";
import type { Client } from "../../core/model/client.ts";
import { addListFlags, type ListFlags } from "../remote/flags.ts";
import { showList } from "../remote/list.ts";
import { showWithResults } from "../remote/with-results.ts";
import type { Columns } from "../terminal/output.ts";
import { ageText, valueText } from "../terminal/words.ts";

const COLUMNS: Columns<Client> = {
  NAME: ({ name }) => name,
  ADDRESS: ({ address }) => valueText(address),
  VERSION: ({ version }) => valueText(version),
  KEEPALIVE: ({ keepalives, timestamp }) => (keepalives === false ? "" : ageText(timestamp)),
  SUBSCRIPTIONS: ({ name, subscriptions }) => subscriptions.filter((one) => one !== `client:${name}`).join(", "),
};

export function define(command: Command): void {
  command.description("List clients, or show one with its latest results").argument("[name]");
  addListFlags(command).action((name: string | undefined, flags: ListFlags) =>
    name
      ? showWithResults("client", name, flags)
      : showList(flags, { at: "/clients", noun: "clients", columns: COLUMNS }),
  );
}
