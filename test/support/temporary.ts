import { mkdtempSync, realpathSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterExit } from "./daemon.ts";

let root: string | undefined;

/** A new, empty directory that is removed when this process ends. */
export function temporaryDirectory() {
  if (!root) {
    root = realpathSync(mkdtempSync(join(tmpdir(), "tocsin-test-")));
    removeAfterExit(root);
  }
  return mkdtempSync(join(root, "d"));
}

export function removeAfterExit(directory: string) {
  // A service that is being killed at the same moment may still add a file.
  afterExit('rm -rf "$1" || { sleep 1; rm -rf "$1"; }', directory);
}
