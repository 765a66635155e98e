import { messageOf } from "../core/errors.ts";
import { withOwnSubscription } from "../core/model/client.ts";
import { unixSeconds } from "../core/time/clock.ts";
import { KEEPALIVES } from "../core/transport/topology.ts";
import { MessageTooLarge } from "../core/transport/transport.ts";
import { VERSION } from "../core/version.ts";
import type { ClientContext } from "./context.ts";
import { redactedClient, signatureOf } from "./identity.ts";
import { shrinkKeepalive } from "./shrink.ts";
import type { Spool } from "./spool/spool.ts";
import { standaloneNames } from "./standalone.ts";

export interface Keepalives {
  /** Whether a keepalive has reached a server's queue over the present connection. */
  readonly registered: boolean;
  /** Sends one now, and starts the interval afresh. */
  send(): void;
  /** Sends no more. Resolves when the last one is confirmed or has failed. */
  stop(): Promise<void>;
}

const RETRY_MS = 2000;
const SHORTEST_ALIGNED_MS = 10_000;

/** Sends a keepalive on each connection and at every interval. The results that wait go with it, or after a first one. */
export function startKeepalives(context: ClientContext, spool: Spool, sendResults: () => void): Keepalives {
  const { transport, clock, log } = context;
  let registered = false;
  let latest: Promise<void> | undefined;
  let cancel: (() => void) | undefined;
  let stopped = false;

  function payload(): Buffer {
    const { client } = context.settings;
    const keepalive = {
      ...redactedClient(client),
      name: client.name,
      subscriptions: withOwnSubscription(client.name, client.subscriptions),
      // So that the server can resolve the event of one that is removed.
      standalone_checks: standaloneNames(context.settings),
      spool_fault: spool.fault,
      signature: signatureOf(client),
      version: VERSION,
      timestamp: unixSeconds(clock.now()),
    };
    return Buffer.from(JSON.stringify(keepalive));
  }

  /** Results wait for a keepalive, so one that is too large would silence the host. */
  async function publish(body: Buffer, batched: boolean): Promise<void> {
    try {
      await transport.publish(KEEPALIVES, body, { mandatory: true, batched });
    } catch (error) {
      const smaller = error instanceof MessageTooLarge && shrinkKeepalive(body, error.limit);
      if (!smaller) throw error;
      log.repeating("warn", "leaving the largest attributes out of the keepalive", { reason: error.message });
      await transport.publish(KEEPALIVES, smaller, { mandatory: true });
    }
  }

  function sendAfter(delayMs: number): void {
    cancel?.();
    if (!stopped) cancel = clock.after(delayMs, () => send(registered && context.settings.tocsin.batch_results));
  }

  function send(routine = false): void {
    const intervalMs = context.settings.tocsin.keepalive_interval * 1000;
    sendAfter(untilWholeSecond(clock.now(), intervalMs));
    if (stopped || !transport.connected) return;
    const attempt: Promise<void> = publish(payload(), routine).then(
      () => {
        if (registered) return;
        registered = true;
        sendResults();
      },
      (error) => {
        if (attempt !== latest) return;
        log.repeating("warn", "keepalive did not reach a server's queue, retrying", { reason: messageOf(error) });
        sendAfter(Math.min(RETRY_MS, intervalMs));
      },
    );
    latest = attempt;
    if (registered) sendResults();
  }

  const stopListening = transport.onConnect(() => {
    registered = false;
    send();
  });
  send();

  return {
    get registered() {
      registered &&= transport.connected;
      return registered;
    },
    send: () => send(),
    async stop() {
      stopped = true;
      stopListening();
      cancel?.();
      await latest;
    },
  };
}

/**
 * The wait for the next keepalive. A lone message costs a broker several times what one in a stream does, so all hosts
 * send as a second begins. Which second is still a matter of when each connected.
 */
function untilWholeSecond(now: number, intervalMs: number): number {
  return intervalMs < SHORTEST_ALIGNED_MS ? intervalMs : Math.round((now + intervalMs) / 1000) * 1000 - now;
}
