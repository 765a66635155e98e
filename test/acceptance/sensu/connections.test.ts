import { expect, onTestFinished, test } from "vitest";
import { certificates } from "../../support/certificates.ts";
import { freePort } from "../../support/ports.ts";
import { killAll, runTocsin, startTocsin } from "../../support/processes.ts";
import { startRabbitmq } from "../../support/rabbitmq.ts";
import { startRedis } from "../../support/redis.ts";
import { until } from "../../support/until.ts";

test("a fleet runs over TLS with client certificates, on a broker list whose first entry is down", async () => {
  const tls = certificates();
  const [broker, redis] = await Promise.all([startRabbitmq({ tls }), startRedis({ tls })]);
  onTestFinished(async () => {
    await killAll();
    await Promise.all([broker.close(), redis.close()]);
  });
  const rabbitmq = [{ ...broker.tlsSettings, port: await freePort() }, broker.tlsSettings];
  const checks = { hello: { command: "echo hello", standalone: true, interval: 1 } };
  const [server, , stranger] = await Promise.all([
    startTocsin("server", { rabbitmq, redis: redis.settings }),
    startTocsin("client", { rabbitmq, checks, client: { name: "web-1" } }),
    startTocsin("client", {
      rabbitmq: { ...broker.tlsSettings, ssl: { ca_file: tls.ca } },
      client: { name: "stranger" },
    }),
  ]);
  await until(async () => (await server.api("GET /results/web-1/hello")).body.check.output === "hello\n");
  await until(() =>
    stranger
      .logs()
      .some(({ logger_name: logger, level_value: level }) => logger.includes("transport") && level >= 30_000),
  );
  expect((await server.api("GET /clients")).body.map(({ name }) => name)).toEqual(["web-1"]);

  await redis.client.pipeline().sadd("stashes", "note").set("stash:note", '{"over": "tls"}').exec();
  const from = `${redis.url}?cacertfile=${tls.ca}&certfile=${tls.client.cert}&keyfile=${tls.client.key}`;
  expect(await runTocsin(["import", "-d", server.directory, "--from", from])).toMatchObject({ code: 0, stderr: "" });
  expect((await server.api("GET /stashes/note")).body).toEqual({ over: "tls" });
}, 120_000);
