// Plays one history against the servers and the oracle together.
import { systemClock } from "../../core/time/clock.ts";
import { handlerTypes } from "../../handlers/registry.ts";
import { deregisterClient } from "../../server/actions/deregister.ts";
import { acknowledgeEvent, resolveEvent, unacknowledgeEvent } from "../../server/actions/events.ts";
import { saveAlerts } from "../../server/actions/incoming-alerts.ts";
import { addOverride, endOverride } from "../../server/actions/overrides.ts";
import { clearSilence, deleteStash, saveSilence, saveStash } from "../../server/actions/silences.ts";
import { Definitions } from "../../server/rules/definitions.ts";
import { decode } from "../../server/state/encoding.ts";
import { settingsFrom } from "../support/settings.ts";
import { Fleet } from "./fleet.ts";
import { CLOCK_LAG, HOSTS } from "./generate.ts";
import { postedAlert } from "./generate-alerts.ts";
import { messageOf, WATCHED_PAIRS } from "./generate-watched.ts";
import { Model, SECOND } from "./model.ts";
import { OnCall } from "./model-on-call.ts";
import { Oracle, Violation } from "./oracle.ts";
import { randomOf } from "./random.ts";
import { Receivers, registerHandlerType } from "./receivers.ts";

export const START = Date.UTC(2026, 0, 15, 12);
const HOUR = 3600 * SECOND;
const PAIRS = HOSTS.flatMap((client) => ["disk", "ping", "job", "keepalive"].map((check) => `${client}/${check}`));
/** What a store may hold when every client has gone: history, failed deliveries, overrides, and the servers' own marks. */
const LASTING =
  /^(incident|entries|timeline|tally|failed|delivery|hearing|revision|reviewed|lease|server|due\/servers|outbox-handlers|overrides|event-kinds|checks-seen|deliveries-by-|definition)/;

registerHandlerType();
// The servers' only use of real time is a short pause between racing transactions.
systemClock.after = (_delayMs, callback) => {
  queueMicrotask(callback);
  return () => {};
};

/** Returns the oracle's counts, or throws a `Violation`. `trace` gets a line for each step and each attempt. */
export async function play(history, trace = undefined) {
  const run = new Run(history, trace);
  try {
    await run.play();
  } catch (error) {
    throw Object.assign(error instanceof Violation ? error : new Violation("error", error.stack), {
      at: run.fleet.now,
    });
  }
  return { ...run.oracle.judged, handovers: run.onCall.handovers };
}

class Run {
  model = new Model();
  oracle = new Oracle(this.model);
  receivers = new Receivers();
  #history;
  #trace;
  #settings;
  #sent = 0;
  #keepaliveAt = -Infinity;
  #returnsAt = Infinity;
  #deregisteredAt = {};
  #restarted = false;
  #decoded = new Map();
  #overrideIds = new Map();

  constructor(history, trace) {
    const random = randomOf(history.seed + 0x40000000);
    Math.random = random.next;
    this.onCall = new OnCall(this.model, history.configurations[0], START);
    this.#history = { ...history, configurations: history.configurations.map((one) => this.onCall.withPeople(one)) };
    this.#trace = trace;
    this.#settings = history.configurations.map((raw) => settingsFrom(raw, { handlerTypes }));
    const onCrash = () => {
      this.#restarted = true;
      this.#trace?.(this.fleet.now, "  a server dies, and starts again");
      this.oracle.crashed(this.fleet.now);
      this.model.watched.crashed(this.fleet.now);
    };
    this.fleet = new Fleet({ now: START, random, receivers: this.receivers, onCrash });
    for (let server = 0; server < history.servers; server++) {
      this.fleet.start(server, this.#settings[0]);
      this.model.configurations[server] = this.#history.configurations[0];
    }
    this.model.watched.begin(START);
  }

  async play() {
    const { steps, configurations } = this.#history;
    await this.#settle();
    for (let at = 0; at < steps.length; ) {
      await this.#passTo(START + Math.round(steps[at].at * SECOND));
      // Results of different checks that arrive together race each other.
      const batch = new Set();
      do {
        const step = steps[at++];
        batch.add(step.do === "result" ? `${step.client}/${step.check}` : "other");
        this.#trace?.(this.fleet.now, JSON.stringify({ ...step, at: undefined }));
        await this.#do(step);
      } while (
        !batch.has("other") &&
        isSimultaneous(steps[at - 1], steps[at]) &&
        !batch.has(`${steps[at].client}/${steps[at].check}`)
      );
      await this.#settle();
    }

    await this.#passTo(this.fleet.now + HOUR);
    this.#trace?.(this.fleet.now, "the receivers recover, and then every client is deregistered");
    this.receivers.heal();
    for (const server of this.fleet.servers) {
      server.crashIn = Infinity;
      if (this.model.configurations[0] !== this.model.configurations.at(-1))
        await this.#do({ do: "reload", server: server.index, to: configurations.length - 1 });
    }
    await this.#settle();
    await this.#passTo(this.fleet.now + 2.1 * HOUR);
    for (const silence of [...this.model.silences.values()]) await this.#do({ ...silence, do: "unsilence" });
    await this.#settle();
    for (const client of HOSTS) await this.#do({ do: "deregister", client, forGood: true });
    await this.#settle();
    await this.#passTo(this.fleet.now + 26 * HOUR);
    this.#judgeEnd();
  }

  async #passTo(end: number) {
    const { fleet, model, oracle } = this;
    while (fleet.now < end) {
      const next = Math.min(
        end,
        this.onCall.nextChange(fleet.now),
        fleet.nextDue(model.silent !== undefined),
        model.nextResult(),
        this.#returnsAt,
      );
      fleet.moveTo(next);
      oracle.observe(next - 1);
      if (next === this.#returnsAt) [model.silent, this.#returnsAt] = [undefined, Infinity];
      model.endHolds(next);
      this.onCall.moveTo(next);
      oracle.observe(next);
      model.makeResults(next);
      await this.#settle();
    }
  }

  async #settle() {
    const { fleet, model, receivers } = this;
    const isAlive = !model.silent && fleet.now > (this.#deregisteredAt.web ?? 0) + SECOND;
    if (isAlive && (fleet.now >= this.#keepaliveAt + 100 * SECOND || model.eventAt("web/keepalive"))) this.#keepalive();
    this.oracle.observe(fleet.now);
    await fleet.settle();
    if (fleet.errors.length > 0) throw new Violation("error", fleet.errors[0]);
    const attempts = receivers.attempts.splice(0);
    for (const { handler, key, kind, pair, event, mode } of this.#trace ? attempts : []) {
      this.#trace(fleet.now, `  -> ${handler} (${key}) ${kind} ${pair} ${event.check.status}: ${mode}`);
    }
    this.oracle.judge(fleet.now, attempts, (pair) => this.#read(`check/${pair}`)?.open?.event, [
      ...PAIRS,
      ...WATCHED_PAIRS,
      ...model.alerts.pairs,
    ]);
    const wrong = model.watched.faultInRequests(fleet.requests.splice(0), fleet.now);
    if (wrong) throw new Violation("wrong retry", wrong);
  }

  #keepalive() {
    const { fleet, model } = this;
    this.#keepaliveAt = fleet.now;
    this.#deregisteredAt.web = undefined;
    fleet.publish("keepalives", 0, {
      name: "web",
      subscriptions: [],
      timestamp: Math.floor(fleet.now / SECOND) - CLOCK_LAG.web,
    });
    model.end("web/keepalive", fleet.now);
  }

  async #do(step) {
    const { fleet, model } = this;
    const { now } = fleet;
    const { client, check } = step;
    const pair = `${client}/${check}`;
    const event = model.eventAt(pair);
    const silence = `${client ? `client:${client}` : "*"}:${check ?? "*"}`;
    const path = ["silence", client, check].filter(Boolean).join("/");
    switch (step.do) {
      case "result":
        return this.#result(step);
      case "report":
        if (model.watched.report(step, now)) fleet.publish("results", step.server, messageOf(step, ++this.#sent));
        return;
      case "silence": {
        const expiresAt = step.expire && now + step.expire * SECOND;
        model.silences.set(step.stash ? path : silence, { ...step, until: expiresAt });
        const fields = { subscription: client ? `client:${client}` : null, check: check ?? null, begin: null };
        return fleet.act((context) =>
          step.stash
            ? saveStash(context, { path, content: {}, expiresAt })
            : saveSilence(context, { id: silence, ...fields, matchers: step.matchers, expiresAt }),
        );
      }
      case "alert":
        if (now <= this.#deregisteredAt[client] + 61 * SECOND) return;
        model.alerts.post(step, now);
        return fleet.act((context) => saveAlerts(context, [postedAlert(step, now)]));
      case "unsilence":
        model.silences.delete(step.stash ? path : silence);
        return fleet.act((context) => (step.stash ? deleteStash(context, path) : clearSilence(context, silence)));
      case "acknowledge":
        if (event) event.acknowledgement = { status: event.shown, until: step.expire && now + step.expire * SECOND };
        return fleet.act((context) =>
          acknowledgeEvent(context, pair, { user: "ops", reason: "", expire: step.expire }),
        );
      case "unacknowledge":
        if (event?.acknowledgement) model.unacknowledge(event, now);
        return fleet.act((context) => unacknowledgeEvent(context, pair, "ops"));
      case "resolve":
        if (event) model.result(client, check, 0, now, { forced: true });
        if (event) model.watched.resolved(pair, now);
        return fleet.act((context) => resolveEvent(context, pair));
      case "deregister":
        for (const gone of [...model.checks.keys()].filter((one) => one.startsWith(`${client}/`))) {
          model.end(gone, now);
          model.checks.delete(gone);
        }
        if (client === "web") [model.silent, this.#returnsAt, this.#keepaliveAt] = [undefined, Infinity, -Infinity];
        this.#deregisteredAt[client] = step.forGood ? Infinity : now;
        return fleet.act((context) => deregisterClient(context, client, { reason: "simulated" }));
      case "hostDies":
        if (model.silent || this.#deregisteredAt.web !== undefined) return;
        model.silent = { since: this.#keepaliveAt, next: this.#keepaliveAt + 120 * SECOND };
        this.#returnsAt = now + step.lasts * SECOND;
        return;
      case "reload": {
        const server = fleet.servers[step.server];
        if (step.to <= this.#settings.indexOf(server.settings)) return;
        server.settings = this.#settings[step.to];
        server.context.definitions = new Definitions(server.settings);
        model.configurations[step.server] = this.#history.configurations[step.to];
        this.oracle.reloaded(now);
        void server.leadership.renew();
        // A real server polls its outbox five times a second, and sees each reload there.
        return fleet.poll();
      }
      case "override": {
        const override = { rota: "ops", person: step.person, begin: now, end: now + step.lasts * SECOND };
        this.onCall.override(step.number, step.person, override.end, now);
        return this.#overrideIds.set(step.number, (await fleet.act((context) => addOverride(context, override))).id);
      }
      case "endOverride":
        this.onCall.endOverride(step.number, now);
        return fleet.act((context) => endOverride(context, "ops", this.#overrideIds.get(step.number)));
      case "trouble":
        return this.receivers.trouble(step.key, step.mode, now + step.lasts * SECOND);
      case "crash":
        fleet.servers[step.server].crashIn = step.afterOperations;
    }
  }

  #result({ client, check: name, status, server, sender, late = 0, ttl, handlers }) {
    const { fleet, model } = this;
    const { now } = fleet;
    const retired = name !== "job" && model.configurations.some(({ checks }) => !checks[name]);
    if (retired || now <= this.#deregisteredAt[client] + 61 * SECOND) return;
    const executed = Math.floor(now / SECOND) - late - (sender ? 0 : CLOCK_LAG[client]);
    const check = { name, status, output: "", executed, issued: executed, ttl, handlers, source: sender && client };
    fleet.publish("results", server, {
      client: sender ? "sensu-api" : client,
      check,
      id: `${sender ?? client}.${++this.#sent}`,
    });
    model.result(client, name, status, now, { ttl, late, handlers });
  }

  /** Rule 5: every incident is closed, or named for a person to close. And nothing is left but history. */
  #judgeEnd() {
    const { records, indexes } = this.fleet.store;
    const failed = (indexes.get("failed")?.range({ index: "failed" }) ?? []).map(({ member }) =>
      this.#read(`delivery/${member}`),
    );
    for (const incident of this.receivers.incidents.keys()) {
      const [key, pair] = incident.split(" ");
      const isNamed = failed.some(
        ({ failure, event }) => /by hand/.test(failure.reason) && `${event.client.name}/${event.check.name}` === pair,
      );
      const isConfigured = Object.values(this.model.configurations[0].handlers).some((handler) => handler.key === key);
      // Only a restart makes a server forget a key.
      if (!isNamed || isConfigured || !this.#restarted)
        throw new Violation("never closed", `${pair} is still open at ${key}`);
    }
    const closing = failed.some(({ kind }) => kind === "resolve") ? ["due/closings", "unclosed"] : [];
    const left = [...records.keys(), ...indexes.keys()].filter((key) => !LASTING.test(key) && !closing.includes(key));
    const deliveries = [...records.keys()].filter((key) => key.startsWith("delivery/"));
    if (left.length > 0 || deliveries.length !== failed.length)
      throw new Violation("left behind", [...left, ...deliveries].join(", "));
  }

  #read(key: string) {
    const stored = this.fleet.store.records.get(key);
    if (stored && this.#decoded.get(key)?.stored !== stored)
      this.#decoded.set(key, { stored, value: decode(key, stored.value) });
    return stored && this.#decoded.get(key).value;
  }
}

function isSimultaneous(step, next) {
  return next?.do === "result" && next.at === step.at;
}
