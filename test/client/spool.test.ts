import {
  appendFileSync,
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it, onTestFinished } from "vitest";
import { Spool } from "../../client/spool/spool.ts";
import { manualClock } from "../support/manual-clock.ts";
import { recordingLogger } from "../support/recording-logger.ts";
import { temporaryDirectory } from "../support/temporary.ts";
import { until } from "../support/until.ts";

async function open(directory = temporaryDirectory(), maxBytes = 1_000_000) {
  const [clock, log] = [manualClock(), recordingLogger()];
  const spool = await Spool.open({ directory, maxBytes: () => maxBytes, clock, log });
  onTestFinished(() => spool.close());
  const add = (body: unknown, status = 0, key = "/c", routine = undefined) =>
    spool.append({ key, status, correlationId: "id", body: Buffer.from(String(body)), routine });
  const addRoutine = (body: unknown) => add(body, 0, "/c", true);
  const take = async (most = Number.POSITIVE_INFINITY) => {
    const bodies: string[] = [];
    for (let front = await spool.peek(); front && bodies.length < most; front = await spool.peek()) {
      const entries = front.entries.slice(0, most - bodies.length);
      bodies.push(...entries.map(({ body }) => body.toString()));
      front.sent(entries);
    }
    return bodies;
  };
  return { spool, add, addRoutine, take, directory, clock, messages: () => log.lines.map(({ message }) => message) };
}

const files = (directory: string) =>
  readdirSync(directory)
    .filter((name) => name.endsWith(".log"))
    .map((name) => join(directory, name));
const numbers = (count: number) => Array.from({ length: count }, (_, index) => String(index));

/** What a client would send if it were killed now and started again. */
async function afterCrash(directory: string) {
  const copy = temporaryDirectory();
  cpSync(directory, copy, { recursive: true, filter: (path) => !path.endsWith("lock") });
  return (await open(copy)).take();
}

it("is a queue across any mix of appends, sends and restarts", async () => {
  const step = fc.tuple(
    fc.constantFrom("add", "addRoutine", "addRoutine", "wait", "take", "restart"),
    fc.integer({ min: 1, max: 12 }),
  );
  const property = fc.asyncProperty(fc.array(step, { maxLength: 20, size: "max" }), async (steps) => {
    let opened = await open(undefined, 8000);
    const model: string[] = [];
    const adding: Promise<boolean>[] = [];
    let next = 0;
    for (const [action, count] of steps) {
      if (action === "take") expect(await opened.take(count)).toEqual(model.splice(0, count));
      else if (action === "restart") opened = await opened.spool.close().then(() => open(opened.directory, 8000));
      else if (action === "wait") await Promise.all(adding);
      else for (const _ of numbers(count)) adding.push(opened[action](model[model.push(String(next++)) - 1]));
    }
    expect(await opened.take()).toEqual(model);
    await opened.spool.close();
    expect(readdirSync(opened.directory)).toEqual(["format"]);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

it("writes routine results to the file that has the name now, after the first was removed", async () => {
  const { add, addRoutine, take, directory } = await open();
  for (const body of ["one", "two"]) await addRoutine(body);
  expect(await afterCrash(directory)).toEqual(["one", "two"]);

  rmSync(files(directory)[0]);
  await take(1);
  for (const body of ["three", "four"]) await addRoutine(body);
  await add("failure", 2);
  await addRoutine("five");
  expect(await afterCrash(directory)).toEqual(["two", "three", "four", "failure", "five"]);
});

it.each([0, 3])("keeps a failure after a copy has taken its file's place, with %i results sent", async (sent) => {
  const { add, addRoutine, take, directory } = await open();
  for (const body of ["one", "two"]) await addRoutine(body);
  const [file] = files(directory);
  renameSync(file, `${file}.old`);
  cpSync(`${file}.old`, file);
  for (const body of ["three", "four"]) await addRoutine(body);
  await take(sent);
  expect(await add("failure", 2)).toBe(true);
  expect(await afterCrash(directory)).toEqual(["one", "two", "three", "four", "failure"].slice(sent));
});

it("writes a waiting failure again after its file was removed, though only routine results follow", async () => {
  const { spool, add, addRoutine, directory } = await open();
  await add("failure", 2, "/other");
  await addRoutine("one");
  rmSync(files(directory)[0]);
  void addRoutine("two");
  await until(() => spool.fault);
  await spool.close();
  expect(await afterCrash(directory)).toEqual(["failure", "one", "two"]);
});

it("skips a damaged record and a torn end, and keeps the rest", async () => {
  const first = await open();
  await Promise.all(["one", "two", "three"].map((body) => first.add(body)));
  await first.spool.close();
  const [file] = files(first.directory);
  writeFileSync(file, readFileSync(file, "utf8").replace("two", "t?o"));
  appendFileSync(file, '+1234abcd[0,"/c"');
  const { add, take, messages } = await open(first.directory);
  await add("four");
  expect(await take()).toEqual(["one", "three", "four"]);
  expect(messages()).toEqual([expect.stringContaining("torn or damaged")]);
});

describe("when full", () => {
  it("gives up healthy results first, but not a resolve, and stays within its bound", async () => {
    const { add, take, directory, messages } = await open(undefined, 4000);
    const status = (index: number) => (index === 5 || index === 6 ? 2 : 0);
    await Promise.all(numbers(500).map((body, index) => add(body, status(index))));
    expect(files(directory).reduce((sum, file) => sum + statSync(file).size, 0)).toBeLessThanOrEqual(4000);
    const kept = await take();
    expect(kept.slice(0, 4)).toEqual(["0", "5", "6", "7"]);
    expect(kept.slice(4)).toEqual(numbers(500).slice(4 - kept.length));
    expect(new Set(messages())).toEqual(new Set(["spool is full, dropping healthy results"]));
  });

  it("then gives up repeats of a failure, and refuses a healthy result rather than a failure", async () => {
    const { spool, add, take, messages, clock } = await open(undefined, 2000);
    await Promise.all(numbers(200).map((body) => add(body, 2)));
    expect(await add("x".repeat(500), 0, "/other")).toBe(false);
    expect(await add("resolve", 0)).toBe(true);
    const kept = await take();
    expect([kept[0], ...kept.slice(-2)]).toEqual(["0", "199", "resolve"]);
    expect(messages()).toContain("spool is full, dropping failures and resolves, oldest first");
    expect(spool.fault).toBe("it was full, and lost results");
    await clock.advance(15 * 60_000);
    expect(spool.fault).toBeUndefined();
  });

  it("loses nothing else when it drops records that are being sent", async () => {
    const { spool, add, take } = await open(undefined, 2000);
    await Promise.all([add("first"), add("routine"), add("failure", 2, "/other")]);
    const front = await spool.peek();
    const sending = front.entries.slice(0, 2);
    await Promise.all(numbers(200).map((body) => add(body)));
    front.sent(sending);
    expect(await take(1)).toEqual(["failure"]);
  });
});

describe("when the disk fails", () => {
  it("works from memory, in order, and returns to the disk", async () => {
    const { spool, add, directory, clock, messages } = await open();
    await add("before");
    rmSync(directory, { recursive: true });
    const safe = add("during");
    await until(() => messages().length > 0);
    expect(messages()).toEqual(["cannot write the spool, keeping results in memory"]);
    expect((await spool.peek()).entries.map(({ body }) => body.toString())).toEqual(["before", "during"]);
    await clock.advance(10_000);
    expect(await safe).toBe(true);
    await until(() => spool.fault === undefined);
    await add("after");
    await spool.close();
    expect(await (await open(directory)).take()).toEqual(["before", "during", "after"]);
  });

  it("sends newer results past a file that cannot be read, and that file's once it can", async () => {
    const first = await open();
    await first.add("old");
    await first.spool.close();
    const { add, take, messages } = await open(first.directory);
    const [file] = files(first.directory);
    renameSync(file, `${file}.away`);
    mkdirSync(file);
    await add("new");
    expect(await take()).toEqual(["new"]);
    expect(messages()).toContain("cannot read the spool, sending newer results first");
    rmSync(file, { recursive: true });
    renameSync(`${file}.away`, file);
    expect(await take()).toEqual(["old"]);
  });

  it("starts in memory, which is bounded too", async () => {
    const file = join(temporaryDirectory(), "a-file");
    writeFileSync(file, "");
    const { add, take } = await open(join(file, "spool"), 2000);
    for (const body of numbers(500)) void add(body);
    const kept = await take();
    expect(kept.length).toBeLessThan(100);
    expect(kept.at(-1)).toBe("499");
  });
});

it.each(["short", "long".repeat(40)])("refuses to share its directory with a live client (%#)", async (name) => {
  const { directory, spool } = await open(join(temporaryDirectory(), name));
  await expect(open(directory)).rejects.toThrow(/Another running client .* --data-dir/);
  await spool.close();
  expect((await open(directory)).messages()).toEqual([]);
});

describe("formats", () => {
  function sample() {
    const directory = temporaryDirectory();
    cpSync(new URL("../fixtures/formats/spool-1", import.meta.url), directory, { recursive: true });
    return directory;
  }

  it("opens the stored sample of format 1", async () => {
    const { spool, take } = await open(sample());
    expect((await spool.peek()).entries[0]).toMatchObject({ key: "/disk", status: 2, correlationId: "request-2" });
    expect((await take()).map((body) => JSON.parse(body).id)).toEqual(["sample.2", "sample.3"]);
  });

  it("refuses a newer format and leaves it untouched", async () => {
    const directory = sample();
    writeFileSync(join(directory, "format"), "2\n");
    const contents = () => readdirSync(directory).map((name) => [name, readFileSync(join(directory, name), "utf8")]);
    const before = contents();
    await expect(open(directory)).rejects.toThrow(/has format 2/);
    expect(contents()).toEqual(before);
  });
});
