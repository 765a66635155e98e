import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { keys } from "../../../server/state/keys.ts";
import { openLevelStore } from "../../../server/store/level-store.ts";
import { sensuIn } from "../../server/import/sensu-redis.ts";
import { freePort } from "../../support/ports.ts";
import { runTocsin, writeFiles } from "../../support/processes.ts";
import { startHttpReceiver } from "../../support/receivers.ts";
import { temporaryDirectory } from "../../support/temporary.ts";
import { until } from "../../support/until.ts";
import { startFleet } from "./fleet.ts";

test("state is imported within one Redis by a user that can only read, and its open event resolves", async () => {
  const fleet = await startFleet();
  const { client: redis, port, url } = fleet.redis;
  const pager = await startHttpReceiver();
  onTestFinished(pager.stop);
  const sensu = sensuIn(redis, fleet.now);
  await sensu.client("web-1");
  await sensu.results("web-1/disk", [0, 2, 2], { aggregate: "disks" });
  await sensu.silence({ check: "load", expire: 3600 });
  await redis.pipeline().sadd("stashes", "torn").set("stash:torn", "{").exec();
  await redis.acl("SETUSER", "reader", "on", ">s3cret", "~*", "+@read", "+@connection", "+info");
  const sensuKeys = await redis.keys("*");
  const dump = () => Promise.all(sensuKeys.map((key) => redis.dumpBuffer(key)));
  const before = await dump();

  const config = { redis: url, handlers: { default: { type: "webhook", url: pager.url } } };
  const command = [
    "import",
    "-d",
    writeFiles({ "config.json": config }),
    "--from",
    `redis://reader:s3cret@127.0.0.1:${port}`,
  ];
  const dry = await runTocsin([...command, "--dry-run"]);
  expect(dry.stdout).toMatch(/events +1 +0 +0\n.*Nothing was written/s);
  expect(await redis.dbsize()).toBe(sensuKeys.length);
  const real = await runTocsin(command);
  expect(real).toMatchObject({ code: 0, stderr: 'skipped "torn" among the stashes: it is not JSON\n' });
  expect(dry.stdout).toContain(real.stdout);

  const { api } = await fleet.start("server", config);
  expect((await api("GET /aggregates/disks")).body.results.critical).toBe(1);
  expect((await api("GET /silenced")).body[0].expire).toBeGreaterThan(3000);
  for (const status of [2, 0]) await fleet.result("web-1", { name: "disk", status });
  await until(() => pager.accepted.length > 0);
  expect(pager.accepted.map(({ json }) => [json.action, json.occurrences])).toEqual([["resolve", 3]]);
  expect((await runTocsin(command)).stdout).toMatch(/events +0 +1 +0\n/);
  expect((await api("GET /events")).body).toEqual([]);
  expect(await dump()).toEqual(before);
});

test("--data-dir imports into the embedded store, and mistakes are explained", async () => {
  const { redis, now } = await startFleet();
  await sensuIn(redis.client, now).client("web-1");
  const down = `redis://:hunter2@127.0.0.1:${await freePort()}`;
  const directory = writeFiles({ "config.json": { redis: down } });
  const run = (from: string, ...flags: string[]) => runTocsin(["import", "-d", directory, "--from", from, ...flags]);
  const [data, untouched] = [temporaryDirectory(), temporaryDirectory()];

  const [embedded, empty, noSource, noTarget, noUrl] = await Promise.all([
    run(redis.url, "--data-dir", data),
    run(redis.url.replace(/0$/, "1"), "--data-dir", untouched, "--dry-run"),
    run(down),
    run(redis.url),
    run("127.0.0.1"),
  ]);
  expect(embedded.code).toBe(0);
  const store = await openLevelStore(join(data, "store"));
  onTestFinished(() => store.close());
  expect((await store.read([keys.client("web-1")]))[0].value).toContain("10.0.0.1");
  expect(empty.stderr).toContain("holds none of Sensu's data");
  expect(existsSync(join(untouched, "store"))).toBe(false);
  for (const failed of [noSource, noTarget]) {
    expect(failed).toMatchObject({ code: 1, stderr: expect.stringMatching(/^Cannot read Redis at .*ECONNREFUSED/) });
    expect(failed.stderr).not.toContain("hunter2");
  }
  expect(noUrl).toMatchObject({ code: 2, stderr: expect.stringContaining("--from must be a URL") });
});
