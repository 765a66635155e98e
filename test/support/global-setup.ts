import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { ensureBinaries } from "./binaries.ts";
import { startRabbitmq } from "./rabbitmq.ts";
import { removeAfterExit } from "./temporary.ts";
import { offerToWorkers } from "./test-run.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** The build and the broker wait until a test asks, so a run of unit tests pays for neither. */
export default async function setup() {
  ensureBinaries();
  const cleanups: (() => unknown)[] = [];

  const stopOffering = await offerToWorkers({
    async build() {
      // Inside the project, where the built code finds node_modules.
      mkdirSync(join(root, ".cache"), { recursive: true });
      const out = mkdtempSync(join(root, ".cache/build-"));
      removeAfterExit(out);
      cleanups.push(() => rmSync(out, { recursive: true, force: true }));
      await promisify(execFile)(process.execPath, ["scripts/build.mjs", out], { cwd: root }).catch((error) => {
        throw new Error(`${error.message}${error.stdout}`);
      });
      return join(out, "cli/main.js");
    },
    async broker() {
      const broker = await startRabbitmq({ management: true });
      cleanups.push(broker.close);
      return { port: broker.port, managementPort: broker.managementPort };
    },
  });

  return async () => {
    await stopOffering();
    await Promise.all(cleanups.map((cleanup) => cleanup()));
  };
}
