import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { builtinChecks } from "../../../checks/registry.ts";
import { formatProblem, type LoadOptions, loadSettings } from "../../../core/config/load.ts";
import { handlerTypes } from "../../../handlers/registry.ts";
import { temporaryDirectory } from "../../support/temporary.ts";

export const extensions = { handlerTypes, builtinChecks };
export const check = { command: "true", subscribers: ["web"], interval: 60 };
export const pipe = { type: "pipe", command: "cat" };

/** A new directory with these files: text and bytes as they are, anything else as indented JSON. */
export function writeFiles(files: Record<string, unknown>) {
  const directory = temporaryDirectory();
  for (const [name, content] of Object.entries(files)) {
    const file = join(directory, name);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(
      file,
      typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content, null, 2),
    );
  }
  return directory;
}

export function loadFiles(files: Record<string, unknown>, options: Partial<LoadOptions> = {}) {
  const directory = writeFiles(files);
  const { settings, problems } = loadSettings({
    directories: [directory],
    env: {},
    role: "all",
    extensions,
    ...options,
  });
  const listed = (wanted: string) =>
    problems
      .filter(({ severity }) => severity === wanted)
      .map(({ key, message }) => formatProblem({ severity: "error", key, message }));
  const lines = problems.map((problem) => formatProblem(problem).replace(`${directory}/`, ""));
  return { settings, lines, errors: listed("error"), warnings: listed("warning") };
}

export function load(content: unknown, options: Partial<LoadOptions> = {}) {
  return loadFiles({ "a.json": content }, options);
}
