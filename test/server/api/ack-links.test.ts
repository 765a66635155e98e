import { expect, onTestFinished, test } from "vitest";
import { keys } from "../../../server/state/keys.ts";
import { openRedisStore } from "../../../server/store/redis-store.ts";
import { StoreError } from "../../../server/store/store.ts";
import { manualClock } from "../../support/manual-clock.ts";
import { startPagerDuty } from "../../support/pagerduty.ts";
import { startHttpReceiver } from "../../support/receivers.ts";
import { recordingLogger } from "../../support/recording-logger.ts";
import { startRedis } from "../../support/redis.ts";
import { startSmtp } from "../../support/smtp.ts";
import { until } from "../../support/until.ts";
import { basic, onLoopback, startApiSite, USERS } from "./harness.ts";

const PUBLIC = "https://example.com/tocsin";
const API = { ack_links: true, url: `${PUBLIC}/`, users: USERS };
const LINK = /https:\/\/example\.com\/tocsin\/ack\/[\w.-]+/g;

/** A site behind a proxy that adds a prefix. `report` returns the path of the link in the alert that it causes. */
async function linkSite({ hook = {}, handlers = {}, ...options } = {}) {
  const receiver = await startHttpReceiver();
  onTestFinished(() => receiver.stop());
  const raw = { api: API, handlers: { hook: { type: "webhook", url: receiver.url, ...hook }, ...handlers } };
  const site = await startApiSite({ raw, clock: manualClock(), ...options });
  return Object.assign(site, {
    raw,
    receiver,
    read: async (path: string) => (await site.call(`GET ${path}`, { headers: basic("viewer") })).body,
    acknowledgement: async () => (await site.event("web-1", "disk")).acknowledgement,
    async report(status: number, fields = {}) {
      await site.result("web-1", { name: "disk", status, handlers: Object.keys(raw.handlers), ...fields });
      await site.settled();
      return receiver.requests.at(-1).json.ack_link?.replace(PUBLIC, "");
    },
  });
}

test("GET and HEAD only show the event, and a bare POST acknowledges it, with no sign-in", async () => {
  const site = await linkSite();
  await site.keepalive({ name: "web-1", rack: "rack-17" });
  const link = await site.report(2, { output: "<b>93%</b> full", command: "check-disk --key hunter2" });

  const page = await site.call(`GET ${link}`);
  expect(page).toMatchObject({
    status: 200,
    headers: { "referrer-policy": "no-referrer", "cache-control": "no-store" },
  });
  expect(page.text).toMatch(/CRITICAL.*disk.*on web-1.*&lt;b&gt;93%&lt;\/b&gt; full.*<button>/s);
  expect(page.text).not.toMatch(/rack-17|check-disk|<script/);
  expect(await site.status(`HEAD ${link}`)).toBe(200);
  expect(await site.acknowledgement()).toBeUndefined();

  const answer = await site.call(`POST ${link}`);
  expect(answer).toMatchObject({ status: 200, text: expect.stringContaining("Acknowledged by a recipient of hook") });
  // A second press, here from a page that names no origin, changes nothing more.
  expect(await site.status(`POST ${link}`, { headers: { origin: "null" } })).toBe(200);
  const [{ timeline }] = await site.read("/history?include=timeline");
  expect(timeline.filter(({ type }) => type === "acknowledged")).toMatchObject([
    { user: "a recipient of hook", reason: "with the link that hook sent" },
  ]);
  expect(await site.report(0)).toBeUndefined();
});

test("a link does nothing else, and nothing once it is altered, expired or turned off", async () => {
  const site = await linkSite();
  const link = await site.report(2);
  const [content, signature] = link.slice("/ack/".length).split(".");
  const grant = JSON.parse(Buffer.from(content, "base64url").toString());
  const longer = Buffer.from(JSON.stringify(grant.with(2, grant[2] + 1))).toString("base64url");
  for (const token of [`${longer}.${signature}`, content, `${content}.${signature.slice(1)}`, "%C3%A9.00"]) {
    expect(await site.status(`POST /ack/${token}`), token).toBe(404);
  }
  expect(await site.status(`DELETE ${link}`)).toBe(401);
  expect(await site.status("GET /events", { headers: { authorization: `Bearer ${content}.${signature}` } })).toBe(401);

  site.reload(onLoopback({ ...site.raw, api: { ...API, ack_links: false } }));
  expect(await site.status(`POST ${link}`)).toBe(404);
  site.reload(onLoopback(site.raw));
  site.context.clock.step(7 * 86_400_000 - 2000);
  expect(await site.status(`GET ${link}`)).toBe(200);
  site.context.clock.step(2000);
  expect(await site.call(`POST ${link}`)).toMatchObject({ status: 410, text: expect.stringContaining("expired") });
  expect(await site.acknowledgement()).toBeUndefined();
});

test("an old link acknowledges neither the next incident, nor a worse state that its reader has not seen", async () => {
  const site = await linkSite();
  const ofLastIncident = await site.report(2);
  await site.report(0);
  const ofWarning = await site.report(1);
  expect(await site.status(`POST ${ofLastIncident}`)).toBe(410);
  expect((await site.call(`GET ${ofLastIncident}`)).text).toContain("This incident is over");

  await site.report(2);
  const refusal = await site.call(`POST ${ofWarning}`);
  expect(refusal).toMatchObject({ status: 409, text: expect.stringMatching(/CRITICAL.*got worse/s) });
  expect(await site.acknowledgement()).toBeUndefined();
  const [, query] = /action="(.*?)"/.exec(refusal.text);
  expect(await site.status(`POST ${ofWarning}${query}`)).toBe(200);
  expect(await site.acknowledgement()).toMatchObject({ status: 2 });
});

test("a link is in no log, record or failure, even when the receiver quotes it", async () => {
  const redis = await startRedis();
  const store = await openRedisStore(redis.settings, recordingLogger());
  onTestFinished(() => store.close().then(redis.close));
  const site = await linkSite({ store });
  site.receiver.respond = ({ json }) => ({ status: 400, body: `bad ${json.ack_link.replaceAll("/", "\\/")}` });
  const link = await site.report(2);
  const signature = link.split(".").at(-1);
  expect(await site.read("/deliveries?state=failed")).toHaveLength(1);

  await redis.client.config("SET", "maxmemory", "1");
  const rewritten = ["/tocsin/ack/", "/", "/%61ck/", "/ack%2F"].map((start) => link.replace("/ack/", start));
  for (const path of [link, link.slice(0, -1), `${link}?seen=x`, ...rewritten]) await site.call(`POST ${path}`);
  expect(await site.acknowledgement()).toBeDefined();
  const records = await redis.client.mget(await redis.client.keys("*:r:*"));
  const lines = await site.accessLines();
  expect(lines.filter(({ requested_uri }) => requested_uri?.includes("REDACTED"))).toHaveLength(7);
  expect(JSON.stringify([records, lines, site.logLines])).not.toContain(signature.slice(0, -1));
});

test("an alert goes without a link when the key cannot be read, and the page then says to try again", async () => {
  const site = await linkSite();
  const link = await site.report(1);
  const { store } = site.context.state;
  const read = store.read.bind(store);
  store.read = (wanted) =>
    wanted.includes(keys.linkKey("")) ? Promise.reject(new StoreError("no route to db-7", false)) : read(wanted);

  expect(await site.report(2)).toBeUndefined();
  expect(site.receiver.accepted.at(-1).json.check.status).toBe(2);
  const page = await site.call(`POST ${link}`);
  expect(page).toMatchObject({ status: 503, text: expect.stringContaining("Try again") });
  expect(page.text).not.toContain("to db-7");
});

test("mail, Slack, PagerDuty and templates carry a link, and a group has one for each event", async () => {
  const [smtp, pagerduty, http] = await Promise.all([startSmtp(), startPagerDuty(), startHttpReceiver()]);
  onTestFinished(() => Promise.all([smtp.stop(), pagerduty.stop(), http.stop()]));
  const mail = {
    type: "mail",
    from: "a@example.com",
    to: "b@example.com",
    smtp: { host: "127.0.0.1", port: smtp.port },
  };
  const handlers = {
    mail,
    digest: { ...mail, group: { by: ["check.name"], wait: 30 } },
    chat: { type: "slack", url: http.url },
    pager: { type: "pagerduty", routing_key: "key", url: pagerduty.url },
  };
  const site = await linkSite({ handlers, hook: { templates: { body: '{"ack_link": "{{ack_link}}"}' } } });
  // The template leaves the output out, so the page does too.
  const { text: page } = await site.call(`GET ${await site.report(2, { output: "customer 4711" })}`);
  expect([page.includes("<button>"), page.includes("customer 4711")]).toEqual([true, false]);
  for (const text of [
    smtp.mails[0].text,
    smtp.mails[0].html,
    http.accepted[0].body,
    JSON.stringify(pagerduty.events),
  ]) {
    expect(text.match(LINK)).toHaveLength(1);
  }

  await site.result("web-2", { name: "disk", status: 2, handlers: ["digest"] });
  site.context.clock.step(30_000);
  await site.settled();
  const digest = await until(() => smtp.mails[1]);
  expect(digest.html.match(LINK)).toEqual(digest.text.match(LINK));
  expect(await site.status(`POST ${digest.text.match(LINK)[1].replace(PUBLIC, "")}`)).toBe(200);
  expect((await site.read("/events?acknowledged=true")).map(({ client }) => client.name)).toEqual(["web-2"]);
});

test("a mail's link names its recipient, unless it had several", async () => {
  const smtp = await startSmtp();
  onTestFinished(() => smtp.stop());
  const relay = { host: "127.0.0.1", port: smtp.port };
  const site = await linkSite({
    handlers: { mail: { type: "mail", from: "a@x.org", to: "B <b@x.org>", smtp: relay } },
  });
  for (const [name, mail_to, user] of [
    ["web-1", undefined, "b@x.org"],
    ["web-2", "owner@x.org", "owner@x.org"],
    ["web-3", "c@x.org, d@x.org", "a recipient of mail"],
  ]) {
    await site.keepalive({ name, mail_to });
    await site.result(name, { name: "disk", status: 2, handlers: ["mail"] });
    await site.settled();
    await site.call(`POST ${smtp.mails.at(-1).text.match(LINK)[0].replace(PUBLIC, "")}`);
    expect((await site.event(name, "disk")).acknowledgement.user).toBe(user);
  }
});
