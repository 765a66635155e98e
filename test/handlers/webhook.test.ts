import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { eventOf, notificationOf } from "../support/events.ts";
import { startHttpReceiver } from "../support/receivers.ts";
import { during, handlerOf, LINK, load, serverCertificate } from "./harness.ts";

async function setUp(keys = {}, options = {}) {
  const receiver = await during(startHttpReceiver(options));
  const definition = { type: "webhook", url: `${receiver.url}/hook?team=ops`, ...keys };
  return { receiver, requests: receiver.requests, definition, ...handlerOf(definition) };
}

test("posts the event, signed, and the same again on a retry", async () => {
  const { send, requests, receiver } = await setUp({ secret: "signing-key", headers: { "X-Team": "ops" } });
  const event = eventOf({ check: { output: "größer 🔥" } });
  const notification = notificationOf(event, { correlationId: "trace-1" });
  receiver.script(500);
  await send(notification);
  await send(notification);
  const [{ url, headers, body, json }, retry] = requests;
  expect(url).toBe("/hook?team=ops");
  expect(json).toEqual({ ...event, link: LINK, delivery_id: notification.id, kind: "alert" });
  expect(headers).toMatchObject({
    "content-type": "application/json",
    "idempotency-key": notification.id,
    "x-correlation-id": "trace-1",
    "x-team": "ops",
    "x-tocsin-signature": `sha256=${createHmac("sha256", "signing-key").update(body).digest("hex")}`,
  });
  expect(retry).toMatchObject({ headers, body });
});

test("a handler that groups sends a list, even of one", async () => {
  const { alert, requests } = await setUp({ group: { by: ["check.name"], wait: 5 } });
  await alert();
  expect(requests[0].json).toMatchObject({ count: 1, kind: "alert", events: [{ check: { name: "disk" } }] });
});

test("a correlation id that is no header value does not stop the delivery", async () => {
  const { send, requests } = await setUp();
  await send(notificationOf(eventOf(), { correlationId: "a\r\nX-Evil: 日" }));
  expect(requests[0].headers["x-correlation-id"]).toBe("a__X-Evil: _");
});

test("a template's values stay inside their JSON strings", async () => {
  const { alert, requests } = await setUp({ templates: { body: '{"text": "{{output}}", "n": {{occurrences}}}' } });
  const output = 'a", "admin": true, "b": "\\\n<c>';
  await alert({ check: { output } });
  expect(requests[0].json).toEqual({ text: output, n: 1 });
});

test("a template that gives no JSON fails", async () => {
  const { alert, requests } = await setUp({ templates: { body: '{"rack": {{client.rack}} }' } });
  expect(await alert()).toEqual({ result: "failed", detail: expect.stringContaining("did not give JSON") });
  expect(requests).toEqual([]);
});

test("a long answer is not read to its end", async () => {
  const { alert, receiver } = await setUp();
  receiver.script({ status: 200, body: "x".repeat(5_000_000) });
  expect(await alert()).toMatchObject({ result: "sent" });
  await alert();
  expect(receiver.connections).toBe(2);
});

test("HTTPS is verified", async () => {
  const { tls, ca_file } = serverCertificate();
  const { alert, definition } = await setUp({}, { tls });
  expect(await alert()).toEqual({ result: "retry", detail: expect.stringContaining("certificate") });
  expect(await handlerOf({ ...definition, tls: { ca_file } }).alert()).toMatchObject({ result: "sent" });
});

test.each([
  [{ url: "ftp://example.com" }, /url.*http/],
  [{ headers: { "Bad Name": "x" } }, /"Bad Name" is not a valid header name/],
  [{ headers: { Good: "x\r\ny" } }, /headers\.Good.*one line/],
])("%j does not load", (keys, message) => {
  expect(() => load({ type: "webhook", url: "https://example.com", ...keys })).toThrow(message);
});
