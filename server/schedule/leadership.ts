import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { redactSettings } from "../../core/config/redact.ts";
import { hostAddress } from "../../core/config/sections/client.ts";
import type { Settings } from "../../core/config/settings.ts";
import { unixSeconds } from "../../core/time/clock.ts";
import { VERSION } from "../../core/version.ts";
import type { ServerContext } from "../context.ts";
import type { Draft } from "../state/draft.ts";
import { keys, timed } from "../state/keys.ts";

const LEASE_MS = 6000;
const LEASE = keys.lease("leader");
const ADDRESS = hostAddress();

const digests = new WeakMap<Settings, string>();

/** Tells servers with different configurations apart. Secrets are left out, so it cannot confirm a guess at one. */
export function digestOf(settings: Settings): string {
  const { client: _, ...shared } = settings.raw;
  const digest =
    digests.get(settings) ??
    createHash("sha256")
      .update(JSON.stringify(redactSettings(shared)))
      .digest("hex");
  digests.set(settings, digest);
  return digest;
}

/**
 * Picks the server that schedules checks and watches deadlines, and lists this one in the store.
 * The lease only spares duplicate effort: each run and each deadline is claimed by its own guarded commit.
 */
export class Leadership {
  readonly #context: ServerContext;
  #until = 0;
  #announced = false;
  /** When the store last took a write from this server. */
  wroteAt: number;

  constructor(context: ServerContext) {
    this.#context = context;
    this.wroteAt = context.clock.now();
  }

  get leading(): boolean {
    return this.#context.clock.now() < this.#until;
  }

  /** To be called every second or so. */
  async renew(): Promise<void> {
    try {
      this.#until = await this.#context.state.transact((draft) => this.#draftRenewal(draft));
      this.wroteAt = this.#context.clock.now();
    } finally {
      this.#announce();
    }
  }

  /** Lets another server take over at once. */
  async resign(): Promise<void> {
    const { id, state } = this.#context;
    this.#until = 0;
    await state.transact(async (draft) => {
      if ((await draft.fetch(LEASE))?.server === id) draft.delete(LEASE);
      forgetServers(draft, [id]);
    });
  }

  async #draftRenewal(draft: Draft): Promise<number> {
    const { id, transport, definitions } = this.#context;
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
    const hexdigest = digestOf(definitions.settings);
    const { user, system } = process.cpuUsage();
    draft.put(keys.server(id), {
      id,
      hostname: hostname(),
      address: ADDRESS,
      metrics: { cpu: { user: user / 1e6, system: system / 1e6 } },
      version: VERSION,
      leader,
      hexdigest,
      timestamp: unixSeconds(draft.now),
    });
    draft.index(timed.servers, id, until);
    return leader ? until : 0;
  }

  #announce(): void {
    const { leading } = this;
    this.#context.meters.leader.set(Number(leading));
    if (leading !== this.#announced) this.#context.log.schedule.info(leading ? "leading" : "no longer leading");
    this.#announced = leading;
  }
}

export function forgetServers(draft: Draft, ids: readonly string[]): void {
  for (const id of ids) {
    draft.delete(keys.server(id));
    draft.unindex(timed.servers, id);
  }
}
