import { startTcpReceiver } from "../../support/receivers.ts";
import { until } from "../../support/until.ts";

/** Takes a result, and resolves to whether it was accepted. One that was not may still be applied. */
export interface Source {
  client: string;
  send(check: object): Promise<boolean>;
}

/** What an audit shows when the promise was kept. */
export const KEPT = { lost: 0, miscounted: 0, outOfOrder: 0 };

/**
 * Sends numbered critical results, and receives what a `tcp` handler makes of them. That handler hears of every
 * occurrence, so a repeated delivery (same result, same count) differs from a result counted twice (another count).
 */
export async function openLedger() {
  const accounts = new Map<string, { sent: number; accepted: Set<number>; heard: Set<number>; arrivals: number[][] }>();
  const accountOf = (pair: string) => {
    if (!accounts.has(pair)) accounts.set(pair, { sent: 0, accepted: new Set(), heard: new Set(), arrivals: [] });
    return accounts.get(pair);
  };
  const receiver = await startTcpReceiver({
    onMessage(text) {
      // A sender that is killed may leave an empty connection.
      if (text === "") return;
      const { client, check, occurrences } = JSON.parse(text);
      const account = accountOf(`${client.name}/${check.name}`);
      account.heard.add(Number(check.output));
      account.arrivals.push([Number(check.output), occurrences]);
    },
  });
  const total = (count) => [...accounts.values()].reduce((sum, account) => sum + count(account), 0);

  const ledger = {
    receiver,
    handler: { type: "tcp", socket: { host: receiver.host, port: receiver.port } },
    sent: () => total(({ accepted }) => accepted.size),
    delivered: () => total(({ heard }) => heard.size),

    async send(source: Source, name: string) {
      const account = accountOf(`${source.client}/${name}`);
      const number = ++account.sent;
      const accepted = await source.send({ name, status: 2, output: String(number), handlers: ["ledger"] });
      if (accepted) account.accepted.add(number);
      return accepted;
    },

    /** Opens an event for a new check, and waits until the handler has heard. If it never does, the audit tells. */
    async alert(source: Source, name: string, timeoutMs: number) {
      await until(() => ledger.send(source, name), timeoutMs);
      await until(() => accountOf(`${source.client}/${name}`).heard.size > 0, timeoutMs).catch(() => {});
    },

    /** Gives a function that says whether all that is accepted by now has reached the handler. */
    mark() {
      const owed = [...accounts.values()].flatMap(({ accepted, heard }) =>
        [...accepted].filter((number) => !heard.has(number)).map((number) => ({ number, heard })),
      );
      return () => owed.every(({ number, heard }) => heard.has(number));
    },

    /** Waits until nothing is owed or pending, or for as long as it may, and compares the books with the API's. */
    async audit(api, timeoutMs = 45_000) {
      const paid = ledger.mark();
      let report: ReturnType<typeof compare>;
      await until(async () => {
        if (!paid() || (await api("GET /deliveries")).body.length > 0) return false;
        report = compare(accounts, (await api("GET /events")).body);
        return report.miscounted === 0;
      }, timeoutMs).catch(async () => {
        report = compare(accounts, (await api("GET /events")).body);
      });
      return report;
    },
  };
  return ledger;
}

function compare(accounts, events) {
  const counts = new Map(events.map(({ client, check, occurrences }) => [`${client.name}/${check.name}`, occurrences]));
  const report = { sent: 0, applied: 0, delivered: 0, repeated: 0, staleRepeats: 0, overtaken: 0, ...KEPT };
  for (const [pair, { accepted, heard, arrivals }] of accounts) {
    const applied = counts.get(pair) ?? 0;
    report.sent += accepted.size;
    report.applied += applied;
    report.delivered += heard.size;
    report.lost += [...accepted].filter((number) => !heard.has(number)).length;

    const seen = new Set<string>();
    let latest = { number: 0, occurrences: 0 };
    for (const [number, occurrences] of arrivals) {
      if (seen.has(`${number} ${occurrences}`)) {
        report.repeated++;
        if (occurrences < latest.occurrences) report.staleRepeats++;
        continue;
      }
      seen.add(`${number} ${occurrences}`);
      if (occurrences !== latest.occurrences + 1) report.outOfOrder++;
      if (number < latest.number) report.overtaken++;
      latest = { number, occurrences };
    }
    report.miscounted += Math.max(Math.abs(applied - heard.size), seen.size - heard.size);
  }
  return report;
}
