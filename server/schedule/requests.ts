import { randomUUID } from "node:crypto";
import { attributesMatch } from "../../core/match/attributes.ts";
import { substituteUntrusted } from "../../core/match/tokens.ts";
import { isAttributes, stringsOf, valueAt } from "../../core/model/attributes.ts";
import type { Check } from "../../core/model/check.ts";
import type { Client } from "../../core/model/client.ts";
import { sleep, unixSeconds } from "../../core/time/clock.ts";
import { subscriptionExchange } from "../../core/transport/topology.ts";
import type { ServerContext } from "../context.ts";
import { keys, lists } from "../state/keys.ts";

export interface RequestOptions {
  /** Each request gets a new one unless this is given. */
  correlationId?: string | undefined;
  /** Spreads proxy requests over this long, unless the signal aborts: then the rest go at once. */
  splay?: { overMs: number; hurry: AbortSignal } | undefined;
  /** Lets a routine result wait for its client's next keepalive. */
  batched?: boolean;
}

/** Asks a check's subscribers to run it: once, or once for each client that its `proxy_requests` match. */
export async function requestCheck(context: ServerContext, check: Check, options: RequestOptions = {}): Promise<void> {
  const requests = check.proxy_requests ? await proxyRequests(context, check) : [check];
  const { splay, correlationId, batched } = options;
  const start = context.clock.now();
  const publishes: Promise<unknown>[] = [];
  const failures: unknown[] = [];
  for (const [index, request] of requests.entries()) {
    const wait = splay ? start + (splay.overMs * index) / requests.length - context.clock.now() : 0;
    if (wait > 0) await sleep(context.clock, wait, splay?.hurry);
    publishes.push(
      publishRequest(context, request, correlationId ?? randomUUID(), batched).catch((error) => failures.push(error)),
    );
  }
  await Promise.all(publishes);
  if (failures.length > 0) throw failures[0];
}

export async function publishRequest(
  context: ServerContext,
  check: Check,
  correlationId: string,
  batched = false,
): Promise<void> {
  const { subscribers, interval: _, ...request } = check;
  const body = Buffer.from(JSON.stringify({ ...request, issued: unixSeconds(context.clock.now()) }));
  const subscriptions = stringsOf(subscribers);
  await Promise.all(
    subscriptions.map((name) =>
      context.transport.publish(subscriptionExchange(name), body, { correlationId, batched }),
    ),
  );
  context.meters.requests.inc(subscriptions.length);
  context.log.schedule.debug("check requested", { check: check.name, subscriptions, correlation_id: correlationId });
}

async function proxyRequests(context: ServerContext, check: Check): Promise<Check[]> {
  const pattern = valueAt(check, ["proxy_requests", "client_attributes"]);
  if (!isAttributes(pattern) || Object.keys(pattern).length === 0) return [];
  const requests: Check[] = [];
  for await (const names of context.state.walk(lists.clients)) {
    for (const record of await context.state.read(names.map(keys.client))) {
      const request = record && attributesMatch(record.client, pattern) && proxyRequest(context, check, record.client);
      if (request) requests.push(request);
    }
  }
  return requests;
}

/** The check with a client's attributes filled in, or undefined, with a warning, if they do not fit. */
export function proxyRequest({ log }: ServerContext, check: Check, client: Client): Check | undefined {
  const { value, unmatched, refused } = substituteUntrusted(check, client);
  if (unmatched.length === 0 && refused.length === 0) return { ...value, source: value.source ?? client.name };
  const reason =
    unmatched.length > 0
      ? `unmatched client tokens: ${unmatched.join(", ")}`
      : `unsafe in a command: ${refused.join(", ")}`;
  log.schedule.repeating("warn", "proxy request not made", { client: client.name, check: check.name, reason });
  return undefined;
}
