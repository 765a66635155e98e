import type { Secret, Settings } from "../../core/config/settings.ts";
import { textOf } from "../../core/model/attributes.ts";
import type { Event } from "../../core/model/event.ts";
import { wordsOf } from "../alert/wording.ts";
import { type Definition, defineHandler, type SenderContext } from "../define.ts";
import type { HandlerType, Outcome, Sender } from "../handler-type.ts";
import { createConnections, outcomeOf, retryAfterMs } from "../shared/http.ts";
import { RecentMap } from "../shared/recent.ts";
import { withTimeout } from "../shared/timeout.ts";
import { enqueue } from "./enqueue.ts";
import { createPacer, type Pacer } from "./pacer.ts";
import { dedupKeyOf, triggerOf } from "./payload.ts";
import { pagerDutyProblems, pagerDutySchema, pagerDutySettings } from "./settings.ts";

const MAX_REMEMBERED_EVENTS = 50_000;

// The limit is on a routing key, whichever handlers of a configuration use it.
const pacersBySettings = new WeakMap<Settings, Map<string, Pacer>>();

export const pagerduty: HandlerType = defineHandler({
  audience: "notifying",
  acknowledges: true,
  concurrency: 4,
  schema: pagerDutySchema,
  problems: pagerDutyProblems,
  create: createSender,
});

function createSender(definition: Definition<typeof pagerDutySchema>, context: SenderContext): Sender {
  const { clock, log } = context;
  const settings = pagerDutySettings(definition, context.settings.raw);
  const url = new URL(definition.url);
  const connections = createConnections(definition.tls);
  // A result that ends an event may name another `pager_team` than the one that began it, or none.
  const pagedKeys = new RecentMap<Secret[]>(MAX_REMEMBERED_EVENTS);

  if (settings.proxy_host) {
    log.warn("proxy_host is not supported: set the handler's url to a relay", { handler: definition.name });
  }

  function routingKeyOf({ client, check }: Event): Secret | undefined {
    const team = textOf(check.pager_team) || textOf(client.pager_team);
    const key = team ? settings.teams.get(team) : settings.api_key;
    if (key !== undefined || !team) return key;
    const fields = { handler: definition.name, client: client.name, check: check.name, pager_team: team };
    log.repeating("warn", "unknown pager_team, so the default key is paged", fields);
    return settings.api_key;
  }

  async function post(key: Secret, event: object): Promise<Outcome> {
    const routingKey = context.reveal(key);
    const pacer = pacerFor(routingKey, context);
    const waitMs = pacer.take(definition.rate_limit);
    if (waitMs > 0) {
      return { result: "retry", detail: `held to ${definition.rate_limit} events a minute`, pauseMs: waitMs };
    }
    const answer = await withTimeout(clock, definition.timeout, (signal) =>
      enqueue(url, { routing_key: routingKey, ...event }, connections.agentFor(url), signal),
    ).catch((error) => {
      pacer.giveBack();
      throw error;
    });
    const outcome = outcomeOf(answer, clock.now());
    if (outcome.result === "sent") pacer.accepted();
    if (outcome.result !== "retry") return outcome;
    pacer.giveBack();
    if (answer.status !== 429) return outcome;
    return { ...outcome, pauseMs: retryAfterMs(answer.retryAfter, clock.now()) ?? pacer.backOff() };
  }

  return {
    async send(notification) {
      const { kind } = notification;
      const words = wordsOf(notification, context.settings);
      const dedup_key = dedupKeyOf(words, words.test, settings);
      const paged = pagedKeys.get(words.id) ?? [];
      const key = kind === "alert" ? routingKeyOf(words) : (paged[0] ?? routingKeyOf(words));
      if (key === undefined) return { result: "failed", detail: "no known pager_team, and no default key to page" };

      if (kind === "alert") {
        // Noted beforehand, since a trigger whose answer is lost may still have opened an incident.
        if (!paged.includes(key)) pagedKeys.set(words.id, [...paged, key]);
        const trigger = triggerOf(words, definition.templates?.subject, settings);
        return post(key, { event_action: "trigger", dedup_key, ...trigger });
      }
      const others = paged.slice(1).map((other) => post(other, { event_action: kind, dedup_key }));
      const outcomes = await Promise.all([post(key, { event_action: kind, dedup_key }), ...others]);
      const outcome = outcomes.find(({ result }) => result !== "sent") ?? outcomes[0];
      if (kind === "resolve" && outcome.result === "sent") pagedKeys.delete(words.id);
      return outcome;
    },
    close: connections.close,
  };
}

function pacerFor(routingKey: string, { settings, clock }: SenderContext): Pacer {
  const pacers = pacersBySettings.get(settings) ?? new Map<string, Pacer>();
  pacersBySettings.set(settings, pacers);
  const pacer = pacers.get(routingKey) ?? createPacer(clock);
  pacers.set(routingKey, pacer);
  return pacer;
}
