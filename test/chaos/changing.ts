import type { Source } from "../acceptance/faults/ledger.ts";
import { startHttpReceiver, startTcpReceiver } from "../support/receivers.ts";
import { until } from "../support/until.ts";

const CHANCE_OF_CHANGE = 0.25;

/**
 * Checks that fail, change severity and recover, so `occurrences` cannot count them. A metric handler does: it gets
 * every result applied, and two deliveries of one result are the same text only if one is a repeat of the other.
 * A webhook stands for a pager, whose last word on each check must match the check's last result.
 */
export async function openChangingChecks() {
  const checks = new Map<string, { sent: number; status: number; sure: boolean }>();
  const accepted = new Set<string>();
  const samples = new Map<string, Set<string>>();
  const counter = await startTcpReceiver({
    onMessage(text) {
      if (text === "") return;
      const { output } = JSON.parse(text).check;
      samples.set(output, (samples.get(output) ?? new Set()).add(text));
    },
  });
  const pager = await startHttpReceiver();

  async function audit(api) {
    const { body: results } = await api("GET /results");
    const stored = new Map(results.map(({ client, check }) => [`${client}/${check.name}`, check.output]));
    // A pager drops a delivery whose id it has seen.
    const pages = new Map(pager.accepted.map(({ json }) => [json.delivery_id, json]));
    const paged = new Map(
      [...pages.values()].map(({ client, check }) => [`${client.name}/${check.name}`, check.status]),
    );
    const applied = [...samples.values()].reduce((sum, texts) => sum + texts.size, 0);
    const isWrong = ([pair, { sent, status, sure }]) =>
      sure && (stored.get(pair) !== `${pair} ${sent}` || (paged.get(pair) ?? 0) !== status);
    return {
      sent: accepted.size,
      applied,
      delivered: samples.size,
      repeated: counter.messages.filter(Boolean).length - applied,
      lost: [...accepted].filter((output) => !samples.has(output)).length,
      miscounted: applied - samples.size,
      wrongState: [...checks].filter(isWrong).length,
    };
  }

  return {
    handlers: {
      counter: { type: "tcp", socket: { host: counter.host, port: counter.port } },
      pager: { type: "webhook", url: pager.url },
    },

    async send(source: Source, name: string, random: () => number) {
      const pair = `${source.client}/${name}`;
      const check = checks.get(pair) ?? { sent: 0, status: 0, sure: true };
      checks.set(pair, check);
      if (random() < CHANCE_OF_CHANGE) check.status = Math.floor(random() * 3);
      const output = `${pair} ${++check.sent}`;
      const routing = { handlers: ["pager"], output_metric_handlers: ["counter"] };
      check.sure = await source.send({ name, status: check.status, output, ...routing });
      if (check.sure) accepted.add(output);
    },

    async audit(api) {
      const isClean = ({ lost, wrongState }) => lost + wrongState === 0;
      await until(async () => isClean(await audit(api)), 60_000).catch(() => {});
      return audit(api);
    },

    close: () => Promise.all([counter.stop(), pager.stop()]),
  };
}
