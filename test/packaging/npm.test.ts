import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { it } from "vitest";
import { copyDependencies } from "../../packaging/dependencies.mjs";
import { temporaryDirectory } from "../support/temporary.ts";
import { builtFolder, expectWorkingInstallation, root, run } from "./installed.ts";

it("works when installed from `npm pack`", async () => {
  const copy = temporaryDirectory();
  // The test run has a build already, so `prepare` is left out.
  const { scripts: _, ...manifest } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  writeFileSync(join(copy, "package.json"), JSON.stringify(manifest));
  for (const path of [...manifest.files, ".gitignore"]) {
    cpSync(path === "dist" ? await builtFolder() : join(root, path), join(copy, path), { recursive: true });
  }
  const [{ filename }] = JSON.parse(await run("npm", ["pack", "--json"], { cwd: copy }));

  // With the dependencies in place npm needs no registry, and it removes any that the package does not declare.
  const project = temporaryDirectory();
  writeFileSync(join(project, "package.json"), JSON.stringify({ overrides: manifest.overrides }));
  copyDependencies(root, project);
  await run("npm", ["rebuild", "--ignore-scripts"], { cwd: project });
  await run("npm", ["install", "--offline", "--no-audit", "--ignore-scripts", join(copy, filename)], { cwd: project });

  await expectWorkingInstallation(join(project, "node_modules/.bin/tocsin"), process.env.PATH);
}, 120_000);
