import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { logSettingsSchema } from "../../../core/log/settings.ts";

it("has a default for every key", () => {
  expect(logSettingsSchema.parse({})).toEqual({
    level: "info",
    levels: {},
    format: "auto",
    fields: {},
    mask: { paths: [], patterns: [] },
    ship: [],
  });
});

it("takes what templates write", () => {
  const written = { level: "WARN", mask: { paths: "pin" }, ship: [{ host: "logs", port: "5000", ssl: "true" }] };
  expect(logSettingsSchema.parse(written)).toMatchObject({
    level: "warn",
    mask: { paths: ["pin"] },
    ship: [{ protocol: "tls", port: 5000 }],
  });
});

it("takes the manual's example", () => {
  const manual = readFileSync(new URL("../../../docs/logging.md", import.meta.url), "utf8");
  const example = JSON.parse(manual.match(/```json\n(\{\n[^`]+)/)[1]).tocsin.log;
  expect(logSettingsSchema.parse(example)).toMatchObject(example);
});

it.each([
  [{ levels: { api: "loud" } }, "levels.api must be one of debug, info, warn, error, fatal"],
  [{ fields: { level: 1 } }, "fields.level is a field that Tocsin writes itself"],
  [{ mask: { patterns: ["ok", "hunter("] } }, "mask.patterns.1 must be a regular expression (Unterminated group)"],
  [{ ship: [{ host: "logs" }] }, "ship.0.port is required"],
  [{ ship: [{ host: "logs", port: 0 }] }, "ship.0.port must not be 0"],
  [{ ship: [{ host: "logs", port: 1, protocol: "udp", ssl: {} }] }, 'ship.0.ssl needs the protocol "tls"'],
])("refuses %j", (settings, problem) => {
  const { issues } = logSettingsSchema.safeParse(settings).error;
  expect(issues.map(({ path, message }) => `${path.join(".")} ${message}`)).toEqual([problem]);
});
