import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished } from "vitest";
import { builtCli } from "../support/binaries.ts";
import { freePort } from "../support/ports.ts";
import { apiAt, writeFiles } from "../support/processes.ts";
import { temporaryDirectory } from "../support/temporary.ts";
import { until } from "../support/until.ts";

export const root = fileURLToPath(new URL("../..", import.meta.url));

export const builtFolder = async () => dirname(dirname(await builtCli()));

export async function run(program: string, args: string[], options = {}) {
  return (await promisify(execFile)(program, args, { maxBuffer: 2 ** 24, ...options })).stdout;
}

/** Runs an installed `tocsin up` through the parts that load late: dashboard, handler helper, time zones, patterns. */
export async function expectWorkingInstallation(command: string, PATH: string) {
  const port = await freePort();
  const home = temporaryDirectory();
  const configuration = writeFiles({
    "config.json": {
      api: { port },
      client: { name: "here", socket: { enabled: false }, http_socket: { enabled: false } },
      checks: {
        failing: { command: "exit 2", standalone: true, interval: 1 },
        nightly: { builtin: "load", standalone: true, cron: "0 3 * * *", timezone: "Europe/London" },
      },
      filters: { named: { attributes: { check: { name: "eval: value =~ /^fail/" } } } },
      handlers: { default: { type: "pipe", command: "echo told", filters: ["named"] } },
    },
  });
  const env = { PATH, HOME: home };
  const child = spawn(command, ["up", "-d", configuration], { env, cwd: home, stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  const exited = once(child, "exit");
  let log = "";
  child.stdout.on("data", (text) => {
    log += text;
  });

  const url = `http://127.0.0.1:${port}`;
  await until(() => child.exitCode !== null || log.includes("delivery sent"), 40_000);
  expect(child.exitCode, log).toBe(null);
  const page = await apiAt(url)("GET /ui/");
  const script = await fetch(new URL(/<script[^>]* src="([^"]+)"/.exec(page.body)[1], `${url}/ui/`));
  expect(script.headers.get("content-type")).toContain("javascript");
  expect((await script.text()).length).toBeGreaterThan(10_000);
  expect(await run(command, ["client", "--validate_config", "-d", configuration], { env })).toContain("is valid");

  child.kill("SIGTERM");
  expect(await exited).toEqual([0, null]);
}
