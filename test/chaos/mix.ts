import { createHash } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { healthBecomes } from "../acceptance/faults/fleet.ts";
import { TICK, watchRequests } from "../acceptance/faults/requests.ts";
import { repeatedly } from "../acceptance/faults/sources.ts";
import { until } from "../support/until.ts";
import { openChangingChecks } from "./changing.ts";
import { allFaults } from "./faults.ts";
import { printAudits, printTable, progress } from "./report.ts";

const CLIENTS = ["web-1", "web-2", "db-1"];
const CHANCE_OF_SECOND_FAULT = 0.3;
const RECOVERY_LIMIT_MS = 120_000;

/** Numbers from 0 up to 1. Each purpose has its own series, so timing cannot change what a seed gives. */
function seeded(seed: number, purpose: string) {
  let drawn = 0;
  return () => createHash("sha256").update(`${seed} ${purpose} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
}

export async function runMix(fleet, seed: number, seconds: number) {
  progress(`seed ${seed}: starting two servers and ${CLIENTS.length} clients`);
  const random = seeded(seed, "faults");
  const pick = (items) => items[Math.floor(random() * items.length)];
  const changing = await openChangingChecks();
  fleet.onClose(changing.close);
  const { links, clientLink, clients } = await populate(fleet, changing.handlers);
  const faults = allFaults(fleet, { links, clientLink, pickClient: () => pick(clients) });
  const requests = watchRequests(fleet.transport);

  fleet.startTraffic();
  // Only results with an id keep their order within one second, and so have a last state that is certain.
  const steps = fleet.sources.slice(0, CLIENTS.length).map((source) => {
    const statuses = seeded(seed, source.client);
    return (turn) => changing.send(source, `changing-${turn % 5}`, statuses);
  });
  const stopChanging = repeatedly(steps, 100);
  fleet.onClose(stopChanging);
  await fleet.flowing();

  const recoveries = new Map<string, Awaited<ReturnType<typeof recovery>>[]>();
  const deck: string[] = [];
  for (const end = Date.now() + seconds * 1000; Date.now() < end; ) {
    // Every fault is played once before any comes again.
    if (deck.length === 0) deck.push(...Object.keys(faults));
    const names = deck.splice(Math.floor(random() * deck.length), 1);
    const others = Object.keys(faults).filter((name) => faults[name].part !== faults[names[0]].part);
    if (random() < CHANCE_OF_SECOND_FAULT) names.push(pick(others));
    const holdMs = 1000 + random() * 11_000;
    const played = names.map((name) => faults[name]);
    const times = await play(played, holdMs, () => recovery(fleet, requests));
    const label = names.length > 1 ? "two at once" : names[0];
    recoveries.set(label, [...(recoveries.get(label) ?? []), times]);
    const counts = `${fleet.ledger.sent()} sent, ${fleet.ledger.delivered()} delivered`;
    progress(`${names.join(" + ")}: recovered in ${Math.max(...Object.values(times)).toFixed(1)} s; ${counts}`);
    for (const server of fleet.servers) await healthBecomes(server, 204);
  }

  await stopChanging();
  const [{ api }] = fleet.servers;
  const problems = printAudits({ "failing checks": await fleet.audit(), "changing checks": await changing.audit(api) });
  printRecoveries(recoveries, faults);
  const falseAlerts = (await api("GET /history?check=keepalive")).body.length;
  console.log(`\n${requests.count()} check requests, ${requests.surplus()} twice; ${falseAlerts} keepalive alerts.`);
  if (requests.surplus() > 0) problems.push("a request was published twice");
  if (falseAlerts > 0) problems.push("a client that was running got a keepalive alert");
  return problems;
}

/** Starts the servers and clients, each behind proxies that can hang. */
async function populate(fleet, handlers) {
  const links = new Map();
  while (links.size < 2) {
    const [redis, broker] = await Promise.all([fleet.proxyTo(fleet.redis), fleet.proxyTo(fleet.broker)]);
    const settings = { redis: { port: redis.port }, rabbitmq: { port: broker.port }, handlers, checks: { tick: TICK } };
    links.set(await fleet.addServer(settings), { redis, broker });
  }
  const clientLink = await fleet.proxyTo(fleet.broker);
  const client = { subscriptions: TICK.subscribers, keepalive: { thresholds: { warning: 30 } } };
  const settings = { rabbitmq: { port: clientLink.port }, client, tocsin: { keepalive_interval: 2 } };
  const clients = [];
  for (const name of CLIENTS) clients.push(await fleet.addClient(name, settings));
  await fleet.addSensuClient("legacy-1");
  return { links, clientLink, clients };
}

/** Plays faults together. A takeover is measured from the fault's start, and any other recovery from its end. */
async function play(faults, holdMs: number, measure) {
  const ends = [];
  for (const fault of faults) ends.push(await fault.begin());
  const [takeover] = await Promise.all([faults.every(({ takenOver }) => takenOver) && measure(), delay(holdMs)]);
  await Promise.all(ends.map((end) => end()));
  const afterwards = await measure();
  return takeover || afterwards;
}

/** Seconds until a new alert from every source is delivered, until all that was owed is, and until the next request. */
async function recovery(fleet, requests) {
  const { ledger, sources } = fleet;
  const began = Date.now();
  const timed = async (work) => {
    await work;
    return (Date.now() - began) / 1000;
  };
  const paid = ledger.mark();
  const requested = requests.count();
  const [alerts, backlog, schedule] = await Promise.all([
    timed(Promise.all(sources.map((source) => ledger.alert(source, `new-${began}`, RECOVERY_LIMIT_MS)))),
    timed(until(paid, RECOVERY_LIMIT_MS).catch(() => {})),
    timed(until(() => requests.count() > requested, RECOVERY_LIMIT_MS)),
  ]);
  return { alerts, backlog, schedule };
}

function printRecoveries(recoveries, faults) {
  const worst = (all, key) => Math.max(...all.map((times) => times[key])).toFixed(1);
  const rows = [...Object.keys(faults), "two at once"].flatMap((name) => {
    const all = recoveries.get(name);
    const from = faults[name]?.takenOver ? "start" : "end";
    return all ? [[name, all.length, from, ...["alerts", "backlog", "schedule"].map((key) => worst(all, key))]] : [];
  });
  printTable([["worst recovery, in seconds", "times", "from its", "new alerts", "backlog", "schedule"], ...rows]);
}
