import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { redactSettings } from "../../core/config/redact.ts";
import { hostAddress } from "../../core/config/sections/client.ts";
import type { Settings } from "../../core/config/settings.ts";
import { type Attributes, isAttributes } from "../../core/model/attributes.ts";
import { unixSeconds } from "../../core/time/clock.ts";
import { MINUTE_MS } from "../../core/time/units.ts";
import { VERSION } from "../../core/version.ts";
import type { ServerContext } from "../context.ts";
import type { Draft } from "../state/draft.ts";
import type { Key } from "../state/keys.ts";
import { keys, timed } from "../state/keys.ts";
import type { ServerRecord } from "../state/records.ts";
import type { State } from "../state/state.ts";

const LEASE_MS = 6000;
const LEASE = keys.lease("leader");
/** Changes whenever a server starts, reloads or leaves. */
export const SERVERS_REVISION: Key<string> = keys.revision("servers");
const ADDRESS = hostAddress();

const digests = new WeakMap<Settings, { hexdigest: string; rulesDigest: string }>();

/** Tells servers with different configurations apart. Secrets are left out, so it cannot confirm a guess at one. */
export function digestOf(settings: Settings): string {
  return digestsOf(settings).hexdigest;
}

function digestsOf(settings: Settings): { hexdigest: string; rulesDigest: string } {
  const known = digests.get(settings);
  if (known) return known;
  const hash = (sections: Attributes): string =>
    createHash("sha256")
      .update(JSON.stringify(redactSettings(sections)))
      .digest("hex");
  const { client: _, ...shared } = settings.raw;
  // Where a server listens, connects and logs may well be its own.
  const tocsin = { ...(isAttributes(shared.tocsin) && shared.tocsin), log: undefined };
  const rules = { ...shared, tocsin, api: undefined, rabbitmq: undefined, redis: undefined };
  const both = { hexdigest: hash(shared), rulesDigest: hash(withSortedKeys(rules)) };
  digests.set(settings, both);
  return both;
}

function withSortedKeys(attributes: Attributes): Attributes {
  const entries = Object.entries(attributes).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(entries.map(([key, value]) => [key, isAttributes(value) ? withSortedKeys(value) : value]));
}

/** Lists this server, and takes or keeps the leader's lease if it may. Returns when that ends, or 0 without it. */
export function renewLease(context: ServerContext, reconfigured: boolean): Promise<number> {
  return context.state.transact(async (draft) => {
    draft.evenWhenFull();
    const { id, transport, definitions } = context;
    await draft.peek([LEASE]);
    const lease = draft.get(LEASE);
    const until = draft.now + LEASE_MS;
    // A lease that ends too far ahead was taken before the clock stepped back.
    const available = !lease || lease.server === id || lease.until <= draft.now || lease.until > until + LEASE_MS;
    // A server cut off from the broker could publish nothing, so it lets the lease run out.
    const leader = available && transport.connected;
    if (leader) {
      await draft.load([LEASE]);
      draft.put(LEASE, { server: id, until });
    }
    const { hexdigest, rulesDigest } = digestsOf(definitions.settings);
    const { user, system } = process.cpuUsage();
    draft.put(keys.server(id), {
      id,
      hostname: hostname(),
      address: ADDRESS,
      metrics: { cpu: { user: user / 1e6, system: system / 1e6 } },
      version: VERSION,
      leader,
      hexdigest,
      rulesDigest,
      indexes: true,
      compact: true,
      timestamp: unixSeconds(draft.now),
      activity: context.activity.shared(draft.now),
    });
    draft.index(timed.servers, id, until);
    if (reconfigured) draft.put(SERVERS_REVISION, draft.version);
    return leader ? until : 0;
  });
}

export async function liveServers(state: State, now: number): Promise<ServerRecord[]> {
  const ids = await state.members({ index: timed.servers, min: now });
  return (await state.read(ids.map(keys.server))).filter((server) => server !== undefined);
}

/** The hosts of the servers that know only format 1. With no leader to remove it, a dead one counts for another minute. */
export async function earlierServers(state: State, now: number): Promise<string[]> {
  const servers = await liveServers(state, now - MINUTE_MS);
  return servers.filter(({ compact }) => !compact).map((server) => server.hostname);
}

export function releaseLease({ id, state }: ServerContext): Promise<void> {
  return state.transact(async (draft) => {
    draft.evenWhenFull();
    if ((await draft.fetch(LEASE))?.server === id) draft.delete(LEASE);
    forgetServers(draft, [id]);
  });
}

export function forgetServers(draft: Draft, ids: readonly string[]): void {
  for (const id of ids) {
    draft.delete(keys.server(id));
    draft.unindex(timed.servers, id);
  }
  draft.put(SERVERS_REVISION, draft.version);
}

/** A store that is connected may still be read-only or full. Given `until`, this waits for it to take writes. */
export function tryWrite({ state }: Pick<ServerContext, "state">, until?: AbortSignal): Promise<void> {
  return state.transact((draft) => draft.put(keys.revision("health"), draft.version), until);
}
