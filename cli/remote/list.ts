import { type Columns, note, print, printJson, printTable } from "../terminal/output.ts";
import { connect, type Query } from "./api.ts";
import type { ListFlags } from "./flags.ts";

interface Listing<Item> {
  at: string;
  /** The plural, for "No open events". */
  noun: string;
  columns: Columns<Item>;
  /** What the user narrowed the list by, beyond the flags that all lists have. */
  query?: Query;
  /** The order unless `--sort` gives another. */
  sort?: string;
}

export function queryOf({ filter, search, sort, limit }: ListFlags): Query {
  return { ...filter, q: search, sort, limit };
}

/** Fetches a list and prints it as a table or as JSON. */
export async function showList<Item>(flags: ListFlags, listing: Listing<Item>): Promise<void> {
  const query = { ...listing.query, ...queryOf({ sort: listing.sort, ...flags }) };
  const { items, total } = await (await connect(flags)).list<Item>(listing.at, { query });
  const narrowed = [flags.search, flags.filter, ...Object.values(listing.query ?? {})].some(
    (value) => value !== undefined,
  );
  if (flags.json) printJson(items);
  else if (items.length > 0) printTable(items, listing.columns);
  else print(`No ${listing.noun}${narrowed ? " match" : ""}.`);
  if (total > items.length) note(`Showing ${items.length} of ${total} ${listing.noun}; --limit shows more.`);
}
