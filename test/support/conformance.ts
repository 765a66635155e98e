import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { until } from "./until.ts";

/** Sensu Core's recorded answers: the `config` to start a server on, and the `steps` to take. */
export const apiRecording = JSON.parse(
  readFileSync(new URL("../fixtures/conformance/api.json", import.meta.url), "utf8"),
);

interface Target {
  /** Of an API with no users, whose server has `apiRecording.config` and an empty store. */
  url: string;
  publish(exchange: "keepalives" | "results", message: object): Promise<unknown>;
}

/** Takes every step, and throws at the first whose answer differs. Returns how many answers were compared. */
export async function playApiRecording({ url, publish }: Target) {
  const read = async (path: string) => (await fetch(url + path)).json();
  let compared = 0;
  for (const [index, step] of apiRecording.steps.entries()) {
    const now = Math.floor(Date.now() / 1000);
    if (step.keepalive) {
      await publish("keepalives", { ...step.keepalive, version: "1.9.0", timestamp: now });
      await until(async () => (await read(`/clients/${step.keepalive.name}`)).name);
    } else if (step.result) {
      const { client, check } = step.result;
      await applied(read, client, check.name, () =>
        publish("results", { client, check: { ...check, issued: now, executed: now } }),
      );
    } else {
      const ask = () => compare(url, step, `step ${index}, ${step.request}`);
      const submits = step.request === "POST /results" && step.expect.status === 202;
      await (submits ? applied(read, step.body.source, step.body.name, ask) : ask());
      compared++;
    }
  }
  return compared;
}

/** Sends a result and waits for it to show, so that no answer needs asking for twice. */
async function applied(read, client: string, check: string, send: () => Promise<unknown>) {
  const count = async () => (await read(`/results/${client}/${check}`)).check?.history.length ?? 0;
  const before = await count();
  await send();
  await until(async () => (await count()) > before);
}

async function compare(url: string, { request, body, expect: wanted }, label: string) {
  const [method, path] = request.split(" ");
  const response = await fetch(url + path, { method, body: typeof body === "string" ? body : JSON.stringify(body) });
  const text = await response.text();
  expect(response.status, `${label}: ${text}`).toBe(wanted.status);
  const answer = withoutKeepalives(text && JSON.parse(text));
  if ("body" in wanted && !contains(answer, wanted.body)) expect(answer, label).toEqual(wanted.body);
  if ("length" in wanted) expect(answer, label).toHaveLength(wanted.length);
  if (wanted.pagination) expect(JSON.parse(response.headers.get("x-pagination")), label).toEqual(wanted.pagination);
}

function withoutKeepalives(answer) {
  return Array.isArray(answer) ? answer.filter((item) => (item.check?.name ?? item.check) !== "keepalive") : answer;
}

/** More keys are fine, lists have the same length, and only `history` is ordered. */
export function contains(actual, wanted, key?: string): boolean {
  if (wanted === "<number>" || wanted === "<string>") return `<${typeof actual}>` === wanted;
  if (typeof wanted !== "object" || wanted === null) return actual === wanted;
  if (typeof actual !== "object" || actual === null || Array.isArray(actual) !== Array.isArray(wanted)) return false;
  if (Array.isArray(wanted) && actual.length !== wanted.length) return false;
  if (!Array.isArray(wanted) || key === "history") {
    return Object.entries(wanted).every(([inner, value]) => contains(actual[inner], value, inner));
  }
  const [first, ...rest] = wanted;
  return (
    wanted.length === 0 || actual.some((item, at) => contains(item, first) && contains(actual.toSpliced(at, 1), rest))
  );
}
