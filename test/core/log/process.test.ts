import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { beforeAll, describe, expect, it } from "vitest";
import { temporaryDirectory } from "../../support/temporary.ts";
import { parseLines } from "./support.ts";

const root = fileURLToPath(new URL("../../..", import.meta.url));
const built = temporaryDirectory();

beforeAll(() => {
  const project = { extends: join(root, "tsconfig.json"), include: [join(root, "core/log")] };
  writeFileSync(join(built, "tsconfig.json"), JSON.stringify(project));
  writeFileSync(join(built, "package.json"), '{"type": "module"}');
  symlinkSync(join(root, "node_modules"), join(built, "node_modules"));
  execFileSync(join(root, "node_modules/.bin/tsc"), ["--noCheck", "-p", built, "--outDir", built]);
});

/** A process that runs the script with `logging`, `log` and `storm` at hand. */
function run(script: string, file?: string) {
  const source = `
    import { createLogging } from "./core/log/logging.js";
    import { logSettingsSchema } from "./core/log/settings.js";
    import { systemClock as clock } from "./core/time/clock.js";
    const logging = createLogging({ settings: logSettingsSchema.parse({}), secrets: [], clock, file: ${JSON.stringify(file)} });
    const log = logging.root;
    const storm = () => { for (let n = 0; n < 5000; n++) log.info("storm", { n }); };
    ${script}`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", source], { cwd: built, timeout: 30_000 });
  const ending = Promise.all([once(child, "exit"), text(child.stderr)]).then(([[code], stderr]) => ({ code, stderr }));
  return { stdout: child.stdout, ending };
}

describe.concurrent("a process", () => {
  const CARRY_ON = `storm(); await new Promise((go) => clock.after(1, go)); storm(); await logging.close();`;

  it("writes its last lines and summaries on an abrupt exit", async () => {
    const { stdout } = run(`for (const n of [1, 2]) log.repeating("error", "dying", { n }); process.exit(1);`);
    expect(parseLines(await text(stdout))).toMatchObject([{ n: 1 }, { n: 2, repeated: 1 }]);
  });

  it("writes a storm in order, then ends with no timer left", async () => {
    const { stdout, ending } = run(`storm(); log.repeating("warn", "x", { n: 5000 }); await logging.close();`);
    expect(parseLines(await text(stdout)).map(({ n }) => n)).toEqual([...Array(5001).keys()]);
    expect(await ending).toEqual({ code: 0, stderr: "" });
  });

  it("loads no network code when it ships nothing", async () => {
    const { stdout } = run(
      `log.info("x", { loaded: process.moduleLoadList.filter((m) => /^NativeModule (tls|dgram|fs)$/.test(m)) });`,
    );
    expect(parseLines(await text(stdout))).toMatchObject([{ loaded: ["NativeModule fs"] }]);
  });

  it("carries on when its reader has gone", async () => {
    const { stdout, ending } = run(CARRY_ON);
    stdout.destroy();
    expect(await ending).toEqual({ code: 0, stderr: "" });
  });

  it("carries on when its reader stalls", async () => {
    expect(await run(CARRY_ON).ending).toEqual({ code: 0, stderr: "" });
  });

  it.runIf(existsSync("/dev/full"))("carries on when the disk is full", async () => {
    expect(await run(CARRY_ON, "/dev/full").ending).toEqual({ code: 0, stderr: "" });
  });
});
