import { afterEach, expect, test } from "vitest";
import { freePort } from "../support/ports.ts";
import { apiAt, killAll, runTocsin, spawnTocsin, startTocsin } from "../support/processes.ts";
import { temporaryDirectory } from "../support/temporary.ts";
import { until } from "../support/until.ts";

afterEach(killAll);

test("with no configuration, `up` watches this host, prints alerts and keeps its state", async () => {
  const port = await freePort();
  // An empty directory stands for no configuration, whatever this machine has in /etc.
  const args = ["up", "-d", temporaryDirectory()];
  const env = { SENSU_API_PORT: String(port), TOCSIN_DATA_DIR: temporaryDirectory() };
  const api = apiAt(`http://127.0.0.1:${port}`);
  const first = await spawnTocsin(args, { env });
  await first.logged("Tocsin is up", { dashboard: `http://127.0.0.1:${port}/ui/` });
  const checks = async () => (await api("GET /results")).body.map(({ check }) => check.name).sort();
  await expect.poll(checks, { timeout: 20_000 }).toEqual(["disk", "keepalive", "load", "memory"]);

  await api("POST /results", { source: "db", name: "backup", status: 2, output: "no space left" });
  await api("POST /stashes/note", { text: "kept" });
  await until(() => /CRITICAL db\/backup: no space left/.test(first.stdout));
  const second = await runTocsin(args, { env });
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining(env.TOCSIN_DATA_DIR) });
  expect(await first.stop()).toBe(0);

  const again = await spawnTocsin(args, { env });
  await again.logged("Tocsin is up");
  expect((await api("GET /stashes/note")).body).toEqual({ text: "kept" });
  await api("POST /results", { source: "db", name: "backup", status: 0, output: "done" });
  await until(() => /RESOLVED db\/backup: done/.test(again.stdout));
});

test("SIGHUP and POST /reload apply a good configuration and keep the old one in place of a bad one", async () => {
  const echo = (text: string) => ({ command: `echo ${text}`, interval: 1, subscribers: ["web"] });
  const client = (subscriptions: string[]) => ({ name: "here", subscriptions });
  const up = await startTocsin("up", { client: client([]), checks: { first: echo("one") } });
  const outputOf = async (check: string) => (await up.api(`GET /results/here/${check}`)).body.check?.output;

  up.configure({
    client: client(["web"]),
    checks: { first: echo("two"), second: { builtin: "memory", standalone: true, interval: 1 } },
  });
  up.signal("SIGHUP");
  expect((await up.logged("configuration reloaded")).changes).toMatchObject({
    checks: { added: ["second"], changed: ["first"] },
  });
  await until(async () => (await outputOf("first")) === "two\n" && (await outputOf("second"))?.startsWith("MEMORY"));

  up.configure({ client: client(["web"]), checks: { first: { ...echo("three"), interval: "often" } } });
  const refused = await up.api("POST /reload");
  expect(refused.status).toBe(400);
  expect(JSON.stringify(refused.body)).toMatch(/config\.json.*checks\.first\.interval/);
  await up.api("DELETE /results/here/first");
  expect(await until(() => outputOf("first"))).toBe("two\n");
});
