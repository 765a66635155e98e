import { expect, test } from "vitest";
import { extensions } from "../../cli/extensions.ts";
import { settingsFrom } from "../support/settings.ts";

const load = (fields) =>
  settingsFrom({ checks: { port: { builtin: "tcp", standalone: true, interval: 60, ...fields } } }, extensions);

test("a built-in check's option is validated whether it is under `options` or directly on the check", () => {
  expect(load({ port: 22 }).checks.get("port")).toMatchObject({ port: 22 });
  expect(() => load({ port: "ssh" })).toThrow("checks.port.port:");
  expect(() => load({ options: { port: "ssh" } })).toThrow("checks.port.options.port:");
  expect(() => load({})).toThrow("checks.port.options.port:");
});
