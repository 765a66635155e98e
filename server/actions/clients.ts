import type { Client } from "../../core/model/client.ts";
import type { ServerContext } from "../context.ts";
import { demandSignature, loadClients } from "../ingest/registration.ts";
import { watchClient } from "../liveness/keepalive-check.ts";
import { putClient } from "../state/clients.ts";
import { keys } from "../state/keys.ts";

/** Creates or replaces a client on request. It keeps its signature, and ends an invalidation. */
export function saveClient(context: ServerContext, given: Client): Promise<void> {
  return context.state.transact(async (draft) => {
    await loadClients(draft, [given.name]);
    const signature = given.signature ?? draft.get(keys.client(given.name))?.client.signature;
    const client = signature ? { ...given, signature } : given;
    await demandSignature(draft, client);
    putClient(draft, client);
    watchClient(draft, client, context.definitions.settings);
  });
}
