// Builds the product into dist/, or into the folder given as the argument.
import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const out = resolve(root, process.argv[2] ?? "dist");

function run(tool, ...args) {
  const { status, error } = spawnSync(join(root, "node_modules/.bin", tool), args, { cwd: root, stdio: "inherit" });
  if (error) console.error(`Cannot run ${tool} (${error.message}). Run "npm ci" first.`);
  if (status !== 0) process.exit(status ?? 1);
}

rmSync(out, { recursive: true, force: true });
// Types are checked by `npm run typecheck`; the build only has to emit.
run("tsc", "--noCheck", "--outDir", out);
chmodSync(join(out, "cli/main.js"), 0o755);
// Imported late, so that missing dependencies get the advice above.
const { bundleClient } = await import("./bundle-client.mjs");
await bundleClient(root, out);
const vite = await import("vite");
await vite.build({
  root: join(root, "dashboard"),
  build: { outDir: join(out, "dashboard"), emptyOutDir: true, license: { fileName: "licences.md" } },
});
writeFileSync(join(out, "tocsin.schema.json"), execFileSync(process.execPath, [join(out, "cli/main.js"), "schema"]));
