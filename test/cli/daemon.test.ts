import { existsSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { afterExit } from "../support/daemon.ts";
import { isListening } from "../support/ports.ts";
import { apiAt, killAll, runTocsin, startTocsin, writeFiles } from "../support/processes.ts";
import { temporaryDirectory } from "../support/temporary.ts";
import { until } from "../support/until.ts";
import { privatePorts, withConfig } from "./support.ts";

const read = (file: string) => readFileSync(file, "utf8");
const check = { command: "true", standalone: true, interval: 3600 };

afterAll(killAll);

describe("a process's flags and signals", () => {
  test("-l with SIGUSR2, -L with SIGTRAP, -p and -e", async () => {
    const directory = writeFiles({ "extensions/old.rb": "" });
    const [log, pid, extensions] = ["log", "pid", "extensions"].map((name) => join(directory, name));
    const args = ["-l", log, "-L", "WARN", "-p", pid, "-e", extensions];
    const up = await startTocsin("up", {}, { args, ready: false });
    const level = async () => (await up.api("GET /log/levels")).body.root;
    await until(async () => (await level()) === "warn");
    expect(read(pid)).toBe(`${up.pid}\n`);
    await until(() => read(log).includes("old.rb"));
    expect(read(log)).not.toContain('"starting"');

    renameSync(log, `${log}.1`);
    up.signal("SIGUSR2");
    await until(() => existsSync(log));
    up.signal("SIGTRAP");
    await until(async () => (await level()) === "debug" && read(log).includes("/log/levels"));
    up.signal("SIGTRAP");
    await until(async () => (await level()) === "warn");
    expect([await up.stop(), up.stdout, existsSync(pid)]).toEqual([0, "", false]);
    expect(read(`${log}.1`)).not.toContain("/log/levels");
  });

  test("-b leaves a process running, here with -v", async () => {
    const ports = await privatePorts();
    const pidFile = join(temporaryDirectory(), "pid");
    expect((await withConfig(ports, `up -b -v -p ${pidFile}`)).code).toBe(0);
    const pid = Number(await until(() => read(pidFile)));
    const callOff = afterExit('kill -KILL "$1"', String(pid));
    const api = apiAt(`http://127.0.0.1:${ports.api.port}`);
    await until(async () => (await api("GET /log/levels")).body.root === "debug");
    process.kill(pid, "SIGTERM");
    await until(() => !existsSync(pidFile));
    callOff();
  });

  test("-b says so when the process cannot start", async () => {
    const outcome = await withConfig(await privatePorts(), `up -b -l ${temporaryDirectory()}/missing/log`);
    expect(outcome).toMatchObject({ code: 1, stderr: expect.stringContaining("Cannot open the log file") });
  });

  test("a bad configuration stops the start, with every problem listed", async () => {
    const ports = await privatePorts();
    const directory = writeFiles({
      "a.json": { ...ports, checks: { one: { ...check, interval: "often" } } },
      "b.json": { handlers: { two: { type: "pipe" } } },
    });
    const { code, stderr } = await runTocsin(["up", "-d", directory]);
    expect([code, await isListening(ports.api.port)]).toEqual([1, false]);
    expect(stderr).toMatch(/a\.json:\d+: checks\.one\.interval.*b\.json:\d+: handlers\.two\.command.*2 errors/s);
  });

  test.for([
    ["validate", 0],
    ["validate --strict", 1],
    ["server --validate_config", 0],
    ["client --validate_config --strict", 1],
  ])("with a warning, `%s` exits %i", async ([args, exitCode]) => {
    const { code, stdout } = await withConfig(
      { ...(await privatePorts()), checks: { one: { ...check, occurences: 2 } } },
      args,
    );
    expect([code, stdout]).toEqual([exitCode, expect.stringContaining("did you mean `occurrences`?")]);
  });

  test("Sensu's inspecting flags work with a subcommand or without, and hide secrets", async () => {
    const directory = writeFiles({ "good.json": { api: { user: "a", password: "hunter22" } }, "bad.json": "{" });
    const inspect = (...args: string[]) => runTocsin(args, { cwd: directory });
    for (const args of [
      ["api", "-P", "-c", "good.json"],
      ["-c", "good.json", "--print_config"],
    ]) {
      expect(JSON.parse((await inspect(...args)).stdout)).toEqual({ api: { user: "a", password: "REDACTED" } });
    }
    expect((await inspect("--validate_config", "-c", "good.json")).code).toBe(0);
    expect((await inspect("--validate_config", "-c", "bad.json")).code).toBe(1);
  });
});
