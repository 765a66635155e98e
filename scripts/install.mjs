// Installs the dependencies when they are missing or older than the lock file, so a fresh clone needs no first step.
import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";
import { fileURLToPath } from "node:url";

const root = new URL("..", import.meta.url);
const modified = (path) => statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified("node_modules/.package-lock.json") < modified("package-lock.json") || !modified("node_modules/.bin/tsc")) {
  console.log("Installing dependencies (npm ci)");
  // No dependency needs its install script: the one native module ships prebuilt.
  // During `npm install -g` of a git URL this inherits "global", which `npm ci` refuses.
  const npm = spawnSync("npm", ["ci", "--include=dev", "--global=false", "--ignore-scripts"], {
    cwd: fileURLToPath(root),
    stdio: "inherit",
  });
  process.exit(npm.status ?? 1);
}
