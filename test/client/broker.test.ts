import { spawn } from "node:child_process";
import { once } from "node:events";
import { dirname, join } from "node:path";
import { connect } from "amqplib";
import { expect, it, onTestFinished } from "vitest";
import { systemClock } from "../../core/time/clock.ts";
import { connectRabbitmq } from "../../core/transport/rabbitmq.ts";
import { KEEPALIVES, RESULTS, subscriptionExchange } from "../../core/transport/topology.ts";
import { sharedBroker } from "../support/rabbitmq.ts";
import { recordingLogger } from "../support/recording-logger.ts";
import { temporaryDirectory } from "../support/temporary.ts";
import { fromTestRun } from "../support/test-run.ts";
import { until } from "../support/until.ts";
import { testClient } from "./harness.ts";

/** Fills a spool in a process of its own, which prints once the results are safe and is then killed. */
async function spoolThenDie(directory: string, count: number) {
  const spool = join(dirname(await fromTestRun<string>("build")), "../client/spool/spool.js");
  const script = `
    const { Spool } = await import(process.argv[1]);
    const spool = await Spool.open({ directory: process.argv[2], maxBytes: () => 1e6, log: console });
    const body = (id) => Buffer.from(JSON.stringify({ id }));
    const add = (_, id) => spool.append({ key: "/c" + (id % 20), status: 2, correlationId: "old", body: body(id) });
    console.log((await Promise.all(Array.from({ length: ${count} }, add))).every(Boolean));
    process.stdin.resume();`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", script, spool, directory]);
  onTestFinished(() => void child.kill("SIGKILL"));
  expect(String(await once(child.stdout, "data"))).toContain("true");
  child.kill("SIGKILL");
  await once(child, "exit");
}

it("delivers a killed client's spool to a server that starts later, then answers its requests", async () => {
  const dataDirectory = temporaryDirectory();
  const [broker] = await Promise.all([sharedBroker(), spoolThenDie(join(dataDirectory, "spool"), 200)]);
  const open = (name: string) => {
    const transport = connectRabbitmq({ brokers: [broker.settings], log: recordingLogger(), name });
    onTestFinished(() => transport.close());
    return transport;
  };
  const options = { transport: open("client"), clock: systemClock, dataDirectory };
  const { logged } = await testClient({ client: { subscriptions: ["web"] } }, options);
  await until(() => logged("keepalive did not reach").length > 0);

  const server = open("server");
  const collect = (exchange) => {
    const received = [];
    server.consume({ name: `test.${exchange.name}`, exchange }, 100, async ({ messages }) => {
      received.push(...messages.map(({ body, correlationId }) => ({ ...JSON.parse(String(body)), correlationId })));
    });
    return received;
  };
  const [results, keepalives] = [collect(RESULTS), collect(KEEPALIVES)];
  await until(() => results.length >= 200 && keepalives.length > 0);
  expect(keepalives[0].name).toBe("web-1");
  expect([...new Set(results.map(({ id }) => id))]).toEqual(Array.from({ length: 200 }, (_, id) => id));

  const request = Buffer.from(JSON.stringify({ name: "c", command: "echo hi" }));
  await server.publish(subscriptionExchange("web"), request, { correlationId: "trace" });
  const answer = await until(() => results.find(({ correlationId }) => correlationId === "trace"));
  expect(answer).toMatchObject({ client: "web-1", check: { name: "c", output: "hi\n" } });
});

it("gives a server that knows nothing of batching each result that waited, as a message like any other", async () => {
  const broker = await sharedBroker();
  const connection = await connect(broker.url);
  onTestFinished(() => connection.close());
  // Declared and read as Sensu's server does.
  const sensu = await connection.createChannel();
  const heard = { results: [], keepalives: [] };
  for (const [name, messages] of Object.entries(heard)) {
    await sensu.assertExchange(name, "direct", { durable: false });
    await sensu.assertQueue(name, { durable: false, autoDelete: true });
    await sensu.bindQueue(name, name, "");
    await sensu.consume(name, ({ content }) => messages.push(JSON.parse(content)), { noAck: true });
  }
  const subscriptions = ["web"];
  const transport = connectRabbitmq({ brokers: [broker.settings], log: recordingLogger(), name: "a", subscriptions });
  onTestFinished(() => transport.close());
  const { clock, logged } = await testClient({ client: { subscriptions } }, { transport });
  await until(() => heard.keepalives.length > 0);

  const request = (run: number) => Buffer.from(JSON.stringify({ name: "disk", command: `echo ${run}` }));
  const answered = (runs: number) => until(() => logged("spooled result").length === runs);
  const outputs = () => heard.results.map(({ client, check }) => `${client} ${check.name} ${check.output.trim()}`);
  for (const run of [1, 2, 3]) {
    // A keepalive does not show that the client has subscribed yet.
    const options = { batched: true, mandatory: true };
    await until(() => transport.publish(subscriptionExchange("web"), request(run), options).then(() => true));
    await answered(run);
  }
  await clock.advance(21_000);
  await until(() => heard.results.length === 3);
  // The answer to a request of Sensu's does not wait for the clock.
  sensu.publish("web", "", request(4));
  await until(() => heard.results.length === 4);
  expect(outputs()).toEqual([1, 2, 3, 4].map((run) => `web-1 disk ${run}`));
});
