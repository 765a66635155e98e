import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { extensions } from "../../cli/extensions.ts";
import { load } from "../core/config/load-files.ts";

const root = new URL("../../", import.meta.url);
const manual = readdirSync(new URL("docs", root)).filter((name) => name.endsWith(".md"));
const examples = ["README.md", ...manual.map((name) => `docs/${name}`)].flatMap((page) =>
  [...readFileSync(new URL(page, root), "utf8").matchAll(/```json\n(.*?)```/gs)].map(([, text], at) => ({
    name: `${page}, example ${at + 1}`,
    text,
  })),
);
/** An example may name a secret, a file or a handler that the reader has elsewhere. */
const ELSEWHERE = /is not set$|it does not exist$|unknown handler/;

test.for(examples)("$name loads", ({ text }) => {
  const { errors, warnings } = load(text, { extensions, unreadableSecrets: "warning" });
  expect([...errors, ...warnings.filter((warning) => !ELSEWHERE.test(warning))]).toEqual([]);
});
