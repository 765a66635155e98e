import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { expect, it, onTestFinished } from "vitest";
import { UserError } from "../../../core/errors.ts";
import { openLevelStore } from "../../../server/store/level-store.ts";
import { temporaryDirectory } from "../../support/temporary.ts";
import { commitOf, setting } from "./commits.ts";

it("keeps records and indexes across a restart", async () => {
  const directory = join(temporaryDirectory(), "not/there/yet");
  const before = await openLevelStore(directory);
  const commit = commitOf({ a: "1" }, {}, [
    ...setting("i", { 'b"\0': 0.1, a: Infinity, c: 1 }),
    ...setting("j", { x: 1 }),
  ]);
  await before.commit(commit);
  await before.commit(
    commitOf({}, {}, [
      { op: "remove", index: "i", member: "c" },
      { op: "clear", index: "j" },
    ]),
  );
  await before.close();

  const after = await openLevelStore(directory);
  onTestFinished(() => after.close());
  expect(await after.read(["a"])).toEqual([{ version: commit.version, value: "1" }]);
  expect(await after.ranges([{ index: "i" }, { index: "j" }])).toEqual([
    [
      { member: 'b"\0', score: 0.1 },
      { member: "a", score: Infinity },
    ],
    [],
  ]);
});

it("says when the directory is in use", async () => {
  const directory = temporaryDirectory();
  const holder = await openLevelStore(directory);
  onTestFinished(() => holder.close());
  await expect(openLevelStore(directory)).rejects.toThrow(`Another process is using the data in ${directory}`);
});

it("says when the directory cannot be made", async () => {
  const file = join(temporaryDirectory(), "file");
  writeFileSync(file, "");
  await expect(openLevelStore(file)).rejects.toThrow(`Cannot open the data in ${file}: EEXIST`);
});

it("records its format, and refuses a newer one untouched", async () => {
  const directory = temporaryDirectory();
  await (await openLevelStore(directory)).close();
  const db = new ClassicLevel(directory);
  expect(await db.get("format")).toBe("1");
  await db.put("format", "2");
  await db.close();

  const refusal = await openLevelStore(directory).catch((error) => error);
  expect(refusal).toBeInstanceOf(UserError);
  expect(refusal.message).toContain("format version 2");
  await db.open();
  expect(await db.iterator().all()).toEqual([["format", "2"]]);
  await db.close();
});
