import { isUtf8 } from "node:buffer";
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { readJsonFile } from "./json-file.ts";

const COPY = /^loaded_file_\d+\.json$/;

/**
 * Writes the list that `SENSU_LOADED_TEMPFILE` names, in a directory of this process's own, and returns its path.
 * Ruby handlers take a file that is not plain JSON for an empty one, so for such a file a clean copy is listed.
 */
export function writeLoadedFiles(files: readonly string[], directory: string): string {
  const home = resolve(directory);
  mkdirSync(home, { recursive: true, mode: 0o700 });
  const listed = files.map((given, index) => {
    const file = resolve(given);
    if (!file.includes(":") && isPlainJson(file)) return file;
    return writePrivately(join(home, `loaded_file_${index}.json`), JSON.stringify(readJsonFile(file).value ?? {}));
  });
  const list = writePrivately(join(home, "loaded_files"), listed.join(":"));
  for (const name of readdirSync(home)) {
    if (COPY.test(name) && !listed.includes(join(home, name))) rmSync(join(home, name));
  }
  return list;
}

function isPlainJson(file: string): boolean {
  try {
    const bytes = readFileSync(file);
    JSON.parse(bytes.toString("utf8"));
    return isUtf8(bytes);
  } catch {
    return false;
  }
}

/** By renaming, so that a handler running during a reload never reads half a file. Copies may hold secrets. */
function writePrivately(file: string, content: string): string {
  const draft = `${file}.${process.pid}`;
  rmSync(draft, { force: true });
  writeFileSync(draft, content, { mode: 0o600, flag: "wx" });
  renameSync(draft, file);
  return file;
}
