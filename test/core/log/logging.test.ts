import { readFileSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { logSettingsSchema } from "../../../core/log/settings.ts";
import { stackTraceOf } from "../../../core/log/stack-trace.ts";
import { until } from "../../support/until.ts";
import { fileLogging, parseLines } from "./support.ts";

describe("lines", () => {
  it("are in Logstash's format, with static fields", async () => {
    const { log, lines } = fileLogging({ fields: { region: "eu" } }, { fields: { process: "server" } });
    log.named("ingest").warn("100%s odd", { status: 2, skipped: undefined });
    expect(await lines()).toEqual([
      {
        "@timestamp": "2026-01-15T12:00:00.000Z",
        "@version": "1",
        level: "WARN",
        level_value: 30000,
        logger_name: "ingest",
        message: "100%s odd",
        region: "eu",
        process: "server",
        status: 2,
      },
    ]);
  });

  it("keep context to its unit of work, and name a field once", async () => {
    const { log, text } = fileLogging();
    log.with({ client: "a", check: "old" }).named("delivery").info("one", { check: "new" });
    log.info("two");
    const [one, two] = (await text()).split("\n");
    expect(one.match(/"(client|check)":"\w+"/g)).toEqual(['"client":"a"', '"check":"new"']);
    expect(two).not.toContain("client");
  });

  it("let no field replace a reserved one or mean something to pino", async () => {
    const { log, lines } = fileLogging();
    const odd = JSON.parse('{"__proto__":1,"constructor":2,"method":"GET","headers":{},"socket":{},"err":3,"msg":4}');
    log.with({ level: 7 }).info("real", { message: "forged", ...odd });
    const [line] = await lines();
    expect(line).toMatchObject({ level: "INFO", message: "real", field_level: 7, field_message: "forged" });
    expect(Object.entries(line)).toEqual(expect.arrayContaining(Object.entries(odd)));
  });

  it("survive any value, and stay bounded", async () => {
    const { log, lines } = fileLogging();
    const loop = { n: 1n, tags: new Set(["a"]), self: {} };
    loop.self = loop;
    log.info("odd", { loop, error: { code: 5, password: "x" } });
    log.info("throws", { bad: Object.defineProperty({}, "x", { enumerable: true, get: () => JSON.parse("{") }) });
    log.info("long", { output: "x".repeat(1e6), many: Array(1e4).fill("y".repeat(1e4)), client: "web" });
    const [odd, throws, long] = await lines();
    expect(odd).toMatchObject({ loop: { n: 1, tags: ["a"], self: null }, error: '{"code":5,"password":"REDACTED"}' });
    expect(throws.log_error).toContain("JSON");
    expect(long).toMatchObject({ output: `${"x".repeat(8192)}... (cut from 1000000 characters)`, client: "web" });
    expect(JSON.stringify(long).length).toBeLessThan(40_000);
  });

  it("as text cannot be forged or drive the terminal", async () => {
    const { log, text } = fileLogging({ format: "text" });
    const error = Object.assign(new Error("a\u001b[2J\nb"), { stack: "" });
    log.named("client").info("ran\r", { check: "disk", status: 1, output: "x\nINFO \u009b\u202e", error });
    expect((await text()).replace(/ stack_hash=\w+/, "").split("\n")).toEqual([
      String.raw`2026-01-15T12:00:00.000Z INFO  [client] ran\u000d check=disk status=1 output="x\nINFO \u009b\u202e" error="a\u001b[2J\nb"`,
      String.raw`    Error: a\u001b[2J`,
      "    b",
      "",
    ]);
  });
});

describe("stack traces", () => {
  const home = new URL("../../..", import.meta.url).href;
  const thrown = (message, frames, cause?) =>
    Object.assign(new Error(message, { cause }), { stack: [`Error: ${message}`, ...frames].join("\n    at ") });
  const library = (name) => `${name} (${home}node_modules/lib/index.js:1:1)`;
  const ours = `send (${home}handlers/mail.js:3:1)`;

  it("keep our frames and the causes, and fold the rest", () => {
    const frames = [library("a"), library("b"), "c (node:net:1:1)", "Array.map (<anonymous>)", ours, library("d")];
    expect(stackTraceOf(thrown("outer", frames, thrown("inner", [ours], "root"))).text.split("\n")).toEqual([
      "Error: outer",
      "    at a (node_modules/lib/index.js:1:1)",
      "    ... 3 library and runtime frames",
      "    at send (handlers/mail.js:3:1)",
      "    at d (node_modules/lib/index.js:1:1)",
      "Caused by: Error: inner",
      "    at send (handlers/mail.js:3:1)",
      "Caused by: root",
    ]);
  });

  it("hash the place and not the message", () => {
    const { hash } = stackTraceOf(thrown("one", [ours]));
    expect(stackTraceOf(thrown("two\n    at quoted (x.js:1:1)", [ours, library("a")])).hash).toBe(hash);
    expect(stackTraceOf(thrown("one", [ours.replace("mail", "slack")])).hash).not.toBe(hash);
  });

  it("list an aggregate's errors and end on a loop of causes", () => {
    const inner = thrown("refused", []);
    inner.cause = new AggregateError([inner]);
    expect(stackTraceOf(inner.cause).text.match(/Caused by.*/g)).toEqual(["Caused by: Error: refused"]);
  });
});

describe("levels", () => {
  it("come from run time, then the logger's setting, then -L, then the root's", () => {
    const { logging, log } = fileLogging({ level: "error", levels: { api: "fatal" } }, { level: "warn" });
    const early = log.named("ingest").with({ client: "a" });
    expect(logging.levels()).toMatchObject({ root: "warn", api: "fatal", ingest: "warn" });
    logging.setLevel("root", "info");
    expect([early.isEnabled("info"), early.isEnabled("debug")]).toEqual([true, false]);
    logging.setLevel("api", "debug");
    logging.reconfigure(logSettingsSchema.parse({ levels: { api: "error", ingest: "fatal" } }), []);
    expect([logging.levels().api, early.isEnabled("error")]).toEqual(["debug", false]);
    logging.setLevel("api", undefined);
    expect(logging.levels().api).toBe("error");
  });

  it("toggle to debug and back", async () => {
    const { logging, log, lines } = fileLogging({ levels: { api: "error" } });
    const api = log.named("api");
    for (const message of ["before", "during", "after"]) {
      api.debug(message);
      logging.toggleDebug();
    }
    logging.setLevel("root", "warn");
    expect(logging.levels()).toMatchObject({ root: "warn", api: "error" });
    expect(await lines()).toMatchObject([{ message: "during" }]);
  });
});

describe("a repeating failure", () => {
  it("is logged at once, summarised by handler, and forgotten when it stops", async () => {
    const { log, clock, lines } = fileLogging();
    const fail = (handler, attempt) => log.with({ handler }).repeating("warn", "failed", { attempt });
    for (const attempt of [1, 2, 3]) fail("mail", attempt);
    fail("slack", 1);
    log.repeating("debug", "hidden");
    await clock.advance(60_000);
    fail("mail", 4);
    await clock.advance(120_000);
    fail("mail", 5);
    fail("mail", 6);
    expect((await lines()).map(({ handler, attempt, repeated }) => [handler, attempt, repeated])).toEqual([
      ["mail", 1, undefined],
      ["slack", 1, undefined],
      ["mail", 3, 2],
      ["mail", 4, 1],
      ["mail", 5, undefined],
      ["mail", 6, 1],
    ]);
  });

  it("gives way to newer ones past a bound, with its count", async () => {
    const { log, lines } = fileLogging();
    for (const handler of [0, 0, ...Array(1001).keys(), 0]) log.repeating("warn", "failed", { handler: `h${handler}` });
    const first = (await lines()).filter(({ handler }) => handler === "h0");
    expect(first.map(({ repeated }) => repeated)).toEqual([undefined, 2, undefined]);
  });
});

describe("the log file", () => {
  it("is reopened after rotation", async () => {
    const { logging, log, file, lines } = fileLogging();
    log.info("old");
    await until(() => readFileSync(file, "utf8"));
    renameSync(file, `${file}.1`);
    logging.reopen();
    log.info("new");
    expect(await lines()).toMatchObject([{ message: "new" }]);
    expect(parseLines(readFileSync(`${file}.1`, "utf8"))).toMatchObject([{ message: "old" }]);
  });

  it("stays in use when it cannot be reopened", async () => {
    const { logging, file } = fileLogging();
    const moved = `${dirname(file)}.moved`;
    renameSync(dirname(file), moved);
    logging.reopen();
    await logging.close();
    renameSync(moved, dirname(file));
    expect(parseLines(readFileSync(file, "utf8"))).toMatchObject([{ message: "log file could not be reopened" }]);
  });

  it("is named when it cannot be opened", () => {
    const file = join(fileLogging().file, "below-a-file.log");
    expect(() => fileLogging({}, { file })).toThrow(`Cannot open the log file ${file}`);
  });

  it("takes a line that comes after close", async () => {
    const { logging, log, lines } = fileLogging();
    await logging.close();
    log.info("late");
    expect(await lines()).toMatchObject([{ message: "late" }]);
  });

  it("owns up to lines that did not fit the backlog", async () => {
    const { log, lines } = fileLogging();
    for (let n = 0; n < 2200; n++) log.info("storm", { output: "x".repeat(8000) });
    const written = await lines();
    expect(written.at(-1)).toMatchObject({ message: "log lines were lost", count: 2200 - (written.length - 1) });
  });
});
