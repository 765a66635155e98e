// Holds the layout that docs/architecture.md describes. Type imports and dynamic imports count like any other.
import { expect, test } from "vitest";
import { readSources, usesOf } from "./sources.ts";

const LOOPS = ["server/ingest", "server/delivery", "server/schedule", "server/liveness", "server/diagnostics"];
const STORAGE = ["server/history", "server/state", "server/store"];
/** The files directly in server/, such as context.ts. server.ts is a part of its own. */
const SHARED = "server/*";
const BELOW_LOOPS = ["server/actions", SHARED, "server/rules", ...STORAGE, "handlers"];

/** What each part may import, besides itself and core. */
const MAY_IMPORT = {
  cli: ["client", "handlers", "checks"],
  dashboard: [],
  "server/server.ts": [...LOOPS, ...BELOW_LOOPS],
  "server/api": [...LOOPS, ...BELOW_LOOPS],
  "server/import": BELOW_LOOPS,
  ...Object.fromEntries(LOOPS.map((loop) => [loop, BELOW_LOOPS])),
  "server/actions": BELOW_LOOPS,
  [SHARED]: ["server/rules", ...STORAGE, "handlers"],
  "server/history": ["server/rules", ...STORAGE],
  "server/state": ["server/rules", "server/store"],
  "server/store": [],
  "server/rules": [],
  client: ["checks"],
  handlers: [],
  checks: [],
  core: [],
};

/** The commands that wire the server, and their helpers. The others know it only through the API. */
const WIRING_COMMANDS = /^cli\/commands\/(up|server|api|doctor|validate|import|migrate|hash|explain|test-handler)\.ts$/;
const WIRING_HELPERS = /^cli\/(advice|daemon|doctor|preview)\//;

/** What the rules may load from outside the project, through core too. Core loads large libraries late, by node:module. */
const PURE_MODULES = [
  "node:crypto",
  "node:module",
  "node:util",
  "node:querystring",
  "luxon",
  "node-cron",
  "re2js",
  "zod",
];
const IMPURE_NAMES = [
  ...["Date.now", "new Date()", "DateTime.now", "performance", "systemClock", "setTimeout", "setInterval"],
  ...["Math.random", "randomUUID", "randomBytes", "randomInt"],
  ...["await", "process", "console", "fetch"],
];

function partOf(path: string): string {
  const [top, second, third] = path.split("/");
  if (top !== "server") return top;
  return third || second === "server.ts" ? `server/${second}` : SHARED;
}

function* wrongImports(files) {
  for (const [path, { imports }] of files) {
    const part = partOf(path);
    if (!MAY_IMPORT[part]) yield `${part} has no place in the layout`;
    const wires = WIRING_COMMANDS.test(path) || WIRING_HELPERS.test(path);
    for (const { target, typeOnly } of imports) {
      if (target === "a computed path") yield `${path} imports a computed path`;
      if (!files.has(target)) continue;
      const allowed = [part, "core", ...(MAY_IMPORT[part] ?? [])].includes(partOf(target));
      if (!allowed && !(wires && target.startsWith("server/"))) yield `${path} may not import ${target}`;
      // Making the schemas takes time, which no other process should spend at its start.
      if (target.startsWith("core/api/") && !typeOnly && !/^(core|server)\/api\//.test(path)) {
        yield `${path} may import only types from ${target}`;
      }
    }
  }
}

/** The files and packages that a file leads to. */
function reachedFrom(files, start: string, follows = (_import) => true): Set<string> {
  const reached = new Set([start]);
  for (const path of reached)
    for (const one of files.get(path)?.imports ?? []) if (follows(one)) reached.add(one.target);
  return reached;
}

function* commandsThatReachTheServer(files) {
  for (const path of files.keys()) {
    if (!path.startsWith("cli/commands/") || WIRING_COMMANDS.test(path)) continue;
    if ([...reachedFrom(files, path)].some((one) => one.startsWith("server/"))) yield `${path} leads to the server`;
  }
}

/** Cycles between the groups into which `groupOf` puts the files. */
function* cycles(files, groupOf) {
  const edges = new Map();
  for (const [path, { imports }] of files) {
    const from = groupOf(path);
    const targets = imports.filter(({ target }) => files.has(target)).map(({ target }) => groupOf(target));
    edges.set(from, new Set([...(edges.get(from) ?? []), ...targets.filter((to) => to !== from)]));
  }
  const done = new Set();
  function* visit(group, trail) {
    if (trail.includes(group)) yield `cycle: ${[...trail.slice(trail.indexOf(group)), group].join(" -> ")}`;
    else if (!done.has(group)) {
      for (const next of edges.get(group)) yield* visit(next, [...trail, group]);
      done.add(group);
    }
  }
  for (const group of edges.keys()) yield* visit(group, []);
}

function* impureRules(files) {
  for (const [path, { names }] of files) {
    if (partOf(path) !== "server/rules") continue;
    for (const name of IMPURE_NAMES) if (names.has(name)) yield `${path} uses ${name}`;
    for (const one of reachedFrom(files, path, ({ typeOnly }) => !typeOnly)) {
      if (!files.has(one) && !PURE_MODULES.includes(one)) yield `${path} loads ${one}`;
    }
  }
}

function* writesOutsideActions(files) {
  for (const [path, { names }] of files) {
    const part = partOf(path);
    if (names.has(".transact") && part !== "server/actions" && part !== "server/state") yield `${path} calls transact`;
    if (names.has("store.commit") && !["server/actions", "server/state", "server/store"].includes(part)) {
      yield `${path} commits to the store`;
    }
  }
}

function faultsOf(files): string[] {
  return [
    ...wrongImports(files),
    ...commandsThatReachTheServer(files),
    ...cycles(files, (path) => path),
    ...cycles(files, partOf),
    ...impureRules(files),
    ...writesOutsideActions(files),
  ];
}

const project = new Map([...readSources()].map(([path, text]) => [path, usesOf(path, text)]));

test("the source keeps to the layout", () => {
  expect(project.size).toBeGreaterThan(300);
  expect(faultsOf(project)).toEqual([]);
});

test.each([
  ["core/x.ts", 'import "../server/context.ts";', "may not import server/context.ts"],
  ["client/x.ts", 'export * from "../server/context.ts";', "may not import server/context.ts"],
  ["dashboard/x.tsx", 'import type { A } from "../server/context.ts";', "may not import server/context.ts"],
  ["cli/x.ts", 'await import("../server/context.ts");', "may not import server/context.ts"],
  ["cli/x.ts", 'type A = import("../server/context.ts").A;', "may not import server/context.ts"],
  ["cli/x.ts", "await import(name);", "imports a computed path"],
  ["cli/commands/x.ts", 'import "../daemon/server-side.ts";', "leads to the server"],
  ["client/x.ts", 'import { type A } from "../core/api/events.ts";', "may import only types"],
  ["server/ingest/x.ts", 'import "../schedule/scheduler.ts";', "may not import server/schedule/scheduler.ts"],
  ["server/actions/x.ts", 'import "../ingest/ingest.ts";', "cycle: server/"],
  ["core/model/attributes.ts", 'import type { A } from "./check.ts";', "cycle: core/model/"],
  ["server/elsewhere/x.ts", "", "server/elsewhere has no place"],
  ["server/rules/x.ts", 'import type { A } from "../state/keys.ts";', "may not import server/state/keys.ts"],
  ["server/rules/x.ts", 'import "node:fs";', "loads node:fs"],
  ["server/rules/x.ts", 'import "../../core/config/load.ts";', "loads node:fs"],
  ["server/rules/x.ts", "Date.now();", "uses Date.now"],
  ["server/rules/x.ts", "new Date();", "uses new Date()"],
  ["server/rules/x.ts", 'import { systemClock } from "../../core/time/clock.ts";', "uses systemClock"],
  ["server/api/x.ts", "context.state.transact(work);", "calls transact"],
  ["server/api/x.ts", "context.state.store.commit(writes);", "commits to the store"],
])("%s is refused with `%s`", (path, text, fault) => {
  expect(faultsOf(new Map(project).set(path, usesOf(path, text))).join("\n")).toContain(fault);
});
