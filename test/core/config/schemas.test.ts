import { expect, test } from "vitest";
import { z } from "zod";
import { describeChanges } from "../../../core/config/changes.ts";
import { describeIssues } from "../../../core/config/issues.ts";
import { configurationJsonSchema } from "../../../core/config/json-schema.ts";
import { clientSchema } from "../../../core/config/sections/client.ts";
import { checkResultSchema } from "../../../core/config/sections/result.ts";
import { settingsFrom } from "../../support/settings.ts";
import { check, extensions, pipe } from "./load-files.ts";

test("a submitted result gets status 0 and keeps its custom attributes", () => {
  const result = checkResultSchema.parse(JSON.parse('{"name":"a","output":"","status":null,"ttl":"60","__proto__":1}'));
  expect(JSON.stringify(result)).toBe('{"name":"a","output":"","ttl":60,"__proto__":1,"status":0}');
});

test.each([
  [
    checkResultSchema,
    { output: 5, status: 1.5 },
    "name is required; output must be a string; status must be a whole number",
  ],
  [checkResultSchema, [], "the value must be an object"],
  [
    checkResultSchema,
    { name: "a", output: "", handlers: Array(7).fill(1) },
    "handlers[4] must be a string; and 2 more",
  ],
  [clientSchema, { name: "a", subscriptions: "web" }, "address is required; subscriptions must be a list of strings"],
  [
    clientSchema,
    { name: "a", address: "", subscriptions: [], signature: { file: "/x" } },
    "signature must be a string",
  ],
])("refusal %# names the keys", (schema, value, reason) => {
  expect(describeIssues(schema.safeParse(value).error)).toContain(reason);
});

test("the wire schemas describe themselves for OpenAPI", () => {
  expect(z.toJSONSchema(checkResultSchema, { io: "input" })).toMatchObject({
    type: "object",
    required: ["name", "output"],
  });
});

test("the JSON Schema has each type's keys, and lets a file hold part of a definition", () => {
  const { checks, handlers } = configurationJsonSchema(extensions).properties;
  const keysWhen = (section: typeof checks, key: string, value: string) =>
    section.additionalProperties.allOf.find((rule) => rule.if.properties[key].const === value).then;
  expect(checks.additionalProperties.properties.interval.anyOf).toContainEqual({ type: "number" });
  expect(keysWhen(checks, "builtin", "disk").properties.options.properties).toHaveProperty("warning");
  expect(keysWhen(handlers, "type", "pipe").properties).toHaveProperty("command");
  expect(keysWhen(handlers, "type", "pipe").required).toBeUndefined();
});

test("a reload is described by names, and says what needs a restart", () => {
  const before = settingsFrom({ checks: { same: check, edited: check, old: check }, mailer: { smtp_password: "a" } });
  const after = settingsFrom({
    checks: { same: { ...check, interval: "60" }, edited: { ...check, interval: 5 } },
    handlers: { log: pipe },
    mailer: { smtp_password: "b" },
    rabbitmq: "amqp://127.0.0.1",
    api: { port: 4568 },
  });
  expect(describeChanges(before, after)).toEqual({
    sections: {
      checks: { added: [], removed: ["old"], changed: ["edited"] },
      handlers: { added: ["log"], removed: [], changed: [] },
      mailer: { added: [], removed: [], changed: ["smtp_password"] },
      api: { added: [], removed: [], changed: ["port"] },
    },
    need_restart: ["api.port"],
  });
});
