import { get as httpGet } from "node:http";
import { describe, expect, test, vi } from "vitest";
import { putClient } from "../../../server/state/clients.ts";
import { StoreError } from "../../../server/store/store.ts";
import { manualClock } from "../../support/manual-clock.ts";
import { STORES } from "../../support/site.ts";
import { until } from "../../support/until.ts";
import { startApiSite } from "./harness.ts";

const pairs = (items) => items.map(({ client, check }) => `${client.name ?? client}/${check.name}`);

/** Four events, a second apart, and one healthy result. */
async function startBoard() {
  const clock = manualClock();
  const checks = { disk: { command: "true", interval: 60, subscribers: ["web"], publish: false } };
  const site = await startApiSite({ raw: { checks }, clock });
  await site.keepalive({ name: "db-1", keepalives: false, subscriptions: ["db"], team: { name: "Storage" }, rack: 4 });
  await site.keepalive({ name: "web-1", keepalives: false, subscriptions: ["web"], rack: 12 });
  await site.keepalive({ name: "web-2", keepalives: false, subscriptions: ["web"] });
  const results = [
    ["web-1", "disk", 2, "Disk FULL"],
    ["db-1", "lag", 1, "behind"],
    ["web-1", "ntp", 3, "no peer"],
    ["web-2", "disk", 2, "disk nearly full"],
    ["db-1", "disk", 0, "fine"],
  ];
  for (const [client, name, status, output] of results) {
    await site.result(client, { name, status, output });
    clock.step(1000);
  }
  return { ...site, clock, pairs: async (path: string) => pairs(await site.get(path)) };
}

test.for(["events", "results"])("one of the %s is the same below its client and its check", async (resource) => {
  const { get } = await startBoard();
  const one = await get(`/${resource}/web-1/ntp`);
  expect(one.check.name).toBe("ntp");
  expect(await get(`/clients/web-1/${resource}/ntp`)).toEqual(one);
  expect(await get(`/checks/ntp/${resource}/web-1`)).toEqual(one);
});

test("results sort by severity, where critical is worse than unknown", async () => {
  const { get } = await startBoard();
  const statuses = async (sort: string) =>
    (await get(`/results?sort=${sort}`)).map(({ check }) => check.status).filter(Boolean);
  expect(await statuses("severity")).toEqual([2, 2, 3, 1]);
  expect(await statuses("-severity")).toEqual([1, 3, 2, 2]);
});

test("lists filter, search, sort and page, and the total is of what matches", async () => {
  const { pairs: list, call, get } = await startBoard();
  const names = async (path: string) => (await get(path)).map(({ name }) => name);
  expect(await list("/events?sort=severity")).toEqual(["web-2/disk", "web-1/disk", "web-1/ntp", "db-1/lag"]);
  expect(await list("/events?q=full+WEB-1")).toEqual(["web-1/disk"]);
  expect(await list("/events?q=storage")).toEqual(["db-1/lag"]);
  expect(await list("/events?q=output")).toEqual([]);
  expect(await list("/events?severity=warning,unknown")).toEqual(["db-1/lag", "web-1/ntp"]);
  expect(await list("/events?filter.event.check.status=2&filter.client.rack=12")).toEqual(["web-1/disk"]);
  expect(await names("/clients?filter.subscriptions=web")).toEqual(["web-1", "web-2"]);
  expect(await names("/clients?sort=rack")).toEqual(["db-1", "web-1", "web-2"]);
  expect(await names("/clients?sort=-rack")).toEqual(["web-1", "db-1", "web-2"]);

  const { id } = await get("/events/db-1/lag");
  expect([await list(`/events?q=${id}`), await list(`/events?q=${id.slice(0, 13)}`)]).toEqual([["db-1/lag"], []]);
  const page = await call("GET /results?q=disk&sort=-check.executed&limit=1&offset=1");
  expect([pairs(page.body), page.page]).toEqual([["web-2/disk"], { limit: 1, offset: 1, total: 3 }]);
});

test("a sub-resource is its resource, narrowed", async () => {
  const { call } = await startBoard();
  const narrowings = [
    ["/clients/web-1/events", "/events", "client.name=web-1"],
    ["/clients/db-1/results", "/results", "client=db-1"],
    ["/checks/disk/events", "/events", "check.name=disk"],
    ["/checks/disk/results", "/results", "check.name=disk"],
  ];
  for (const [narrow, wide, filter] of narrowings) {
    for (const query of ["limit=1&offset=1", "sort=-check.status&include=history&fields=history,check.name"]) {
      const [sub, whole] = [await call(`GET ${narrow}?${query}`), await call(`GET ${wide}?filter.${filter}&${query}`)];
      expect(sub.body.length).toBeGreaterThan(0);
      expect([sub.body, sub.page]).toEqual([whole.body, whole.page]);
    }
  }
});

test("fields picks and include adds, on every kind of read", async () => {
  const { get, post } = await startBoard();
  await post("/silenced", { subscription: "client:web-*", check: "di?k" });
  await post("/silenced", { subscription: "web" });
  expect(await get("/events/web-1/disk?fields=check.status,event.client.name,no.such")).toEqual({
    check: { status: 2 },
    client: { name: "web-1" },
  });
  expect(await get("/checks?fields=check.interval")).toEqual([{ interval: 60 }]);
  expect(await get("/info?fields=tocsin.shadow")).toEqual({ tocsin: { shadow: false } });
  expect(await get("/events/web-1/disk?include=history,event.silences,client.silences")).toMatchObject({
    history: { client: "web-1", timeline: expect.arrayContaining([expect.objectContaining({ type: "opened" })]) },
    silences: [{ id: "web:*" }, { id: "client:web-*:di?k", expire: -1 }],
    client: { silences: [{ id: "web:*" }] },
  });
  const fields = "events.history.status,results.check.name,history.check";
  expect(await get(`/clients/db-1?include=events.history,results,history&fields=${fields}`)).toEqual({
    events: [{ history: { status: 1 } }],
    results: [{ check: { name: "disk" } }, { check: { name: "lag" } }],
    history: [{ check: "lag" }],
  });
  expect((await get("/checks/disk?include=silences")).silences).toMatchObject([{ check: "di?k" }]);
  expect((await get("/results/web-2/disk?include=silences")).silences).toHaveLength(2);
});

test("events are silenced, stashed and acknowledged as of now, and counted", async () => {
  const { pairs: list, get, post, status, clock } = await startBoard();
  await post("/silenced", { check: "ntp", expire: 60 });
  await post("/silenced", {
    check: "disk",
    when: { timezone: "UTC", days: { all: [{ begin: "13:00", end: "14:00" }] } },
  });
  await post("/stashes", { path: "silence/db-1", content: {}, expire: 60 });
  const acknowledged = await post("/events/web-1/disk/ack", { reason: "mine", expire: 7200 });
  expect(acknowledged.body.acknowledgement).toMatchObject({ user: "anonymous", reason: "mine" });

  const attention = "acknowledged=false&silenced=false&stashed=false";
  expect(await list(`/events?${attention}`)).toEqual(["web-2/disk"]);
  expect(await list("/events?stashed=true")).toEqual(["db-1/lag"]);
  expect(await get(`/summary?${attention}&q=web`)).toMatchObject({
    events: { total: 1, critical: 1, warning: 0, unknown: 0, ok: 0, hidden: 2 },
    clients: 3,
  });

  // The clock's timers stand still, so nothing is swept.
  clock.step(3_600_000);
  expect(await list(`/events?${attention}`)).toEqual(["db-1/lag", "web-1/ntp"]);
  expect([await status("DELETE /events/web-1/disk/ack"), await status("DELETE /events/web-1/disk/ack")]).toEqual([
    204, 404,
  ]);
  expect([await status("POST /events/web-1/disk/ack"), await status("POST /events/web-1/none/ack")]).toEqual([
    200, 404,
  ]);
});

test("secrets of clients and checks are nowhere, and cannot be searched for", async () => {
  const check = { command: "curl https://me:SECRET1@db/", interval: 60, subscribers: [], publish: false };
  const checks = { db: { ...check, api_key: "SECRET2", probe: { headers: { "X-Key": "SECRET3" } } } };
  const handlers = { default: { type: "pipe", command: "false" } };
  const site = await startApiSite({ raw: { checks, handlers } });
  const signature = "SECRET4";
  await site.keepalive({ name: "a", signature, redact: ["pin"], pin: "SECRET5", dbs: [{ password: "SECRET6" }] });
  await site.result("a", { name: "db", status: 2, pin: "SECRET7" }, { signature });
  const [failed] = await until(
    async () => (await site.get("/deliveries?state=failed")).length && site.get("/deliveries"),
  );

  const paths = ["/clients?include=events,results", "/clients/a", "/clients/a/history", "/checks", "/checks/db"];
  for (const path of [...paths, "/events", "/events/a/db", "/results", "/settings", `/deliveries/${failed.id}`]) {
    const { text } = await site.call(`GET ${path}`);
    expect(text, path).toContain("REDACTED");
    expect(text, path).not.toContain("SECRET");
  }
  expect((await site.post("/events/a/db/ack")).text).not.toContain("SECRET");
  for (const path of ["/clients?q=secret", "/events?filter.client.signature=SECRET4", "/results?q=secret2"]) {
    expect(await site.get(path)).toEqual([]);
  }

  await site.post("/clients", await site.get("/clients/a"));
  await site.result("a", { name: "db", status: 1 }, { signature });
  expect((await site.event("a", "db")).check.status).toBe(1);
});

describe("a large fleet", () => {
  const SIZE = 2000;
  const nameOf = (n: number) => `host-${String(n).padStart(4, "0")}`;

  async function startFleet(store: string, padding = "") {
    const site = await startApiSite({ store, clock: manualClock() });
    await site.context.state.transact((draft) => {
      for (let n = 0; n < SIZE; n++) {
        putClient(draft, { name: nameOf(n), subscriptions: [], slot: (n * 7) % SIZE, odd: n % 2, padding });
      }
    });
    const read = vi.spyOn(site.context.state.store, "read");
    const clientsRead = () => read.mock.calls.flat(2).filter((key) => key.startsWith("client/")).length;
    return { ...site, read, clientsRead };
  }

  test.each(STORES)("a plain page reads only itself, and other lists are whole and in order (%s)", async (store) => {
    const { call, get, clientsRead } = await startFleet(store);
    const { body, page } = await call("GET /clients?limit=100&offset=1850");
    expect([body[0].name, body.length, page.total, clientsRead()]).toEqual(["host-1850", 100, SIZE, 100]);
    expect((await get("/clients")).map(({ name }) => name)).toEqual(Array.from({ length: SIZE }, (_, n) => nameOf(n)));
    expect(await get("/clients?limit=450&offset=1600")).toHaveLength(400);
    const sorted = await call("GET /clients?filter.odd=1&sort=-slot&limit=2&offset=3&fields=slot");
    expect([sorted.body, sorted.page.total]).toEqual([[{ slot: 1993 }, { slot: 1991 }], 1000]);
  });

  test("an unpaged list waits for a slow reader, and is cut off rather than ended if the store fails", async () => {
    // Far more than the sockets can buffer.
    const { api, get, read, clientsRead } = await startFleet("level", "x".repeat(12_000));
    const stalled = await new Promise((resolve) => httpGet(`${api.url}/clients`, resolve));
    expect(await get("/clients")).toHaveLength(SIZE);
    expect(clientsRead() - SIZE).toBeLessThan(SIZE);

    read.mockRejectedValue(new StoreError("gone", false));
    await expect(stalled.toArray()).rejects.toThrow("aborted");
    read.mockRestore();
  });
});
