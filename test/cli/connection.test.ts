import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { certificates } from "../support/certificates.ts";
import { runTocsin } from "../support/processes.ts";
import { startHttpReceiver } from "../support/receivers.ts";

async function standIn(onTestFinished, options) {
  const receiver = await startHttpReceiver(options);
  onTestFinished(receiver.stop);
  return receiver;
}

describe("reaching the API", () => {
  test("HTTPS is verified against --ca, and a path prefix is kept", async ({ onTestFinished }) => {
    const { ca, server } = certificates();
    const tls = { key: readFileSync(server.key), cert: readFileSync(server.cert) };
    const api = await standIn(onTestFinished, { tls, respond: () => ({ status: 200, body: [] }) });
    const args = ["clients", "--url", `${api.url}/tocsin/`];
    expect(await runTocsin(args)).toMatchObject({ code: 3, stderr: expect.stringContaining("--ca") });
    expect(await runTocsin([...args, "--ca", ca])).toMatchObject({ code: 0, stdout: "No clients.\n" });
    expect(api.requests.map(({ url }) => url)).toEqual(["/tocsin/clients"]);
  });

  test("some other web server is not taken for the API", async ({ onTestFinished }) => {
    const { url } = await standIn(onTestFinished, { respond: () => ({ status: 200, body: "<html>" }) });
    const outcome = await runTocsin(["resolve", "a/b", "--url", url]);
    expect(outcome).toMatchObject({ code: 3, stderr: expect.stringContaining("does not answer as Tocsin's API") });
  });

  test("status exits 1 and gives the reason when the store is gone", async ({ onTestFinished }) => {
    const transport = { name: "rabbitmq", connected: true, results: { messages: 5 } };
    const info = { tocsin: { version: "1" }, redis: { connected: false }, transport, servers: [] };
    const respond = ({ url }) =>
      url === "/info" ? { status: 200, body: info } : { status: 412, body: ["not connected to redis"] };
    const { url } = await standIn(onTestFinished, { respond });
    const outcome = await runTocsin(["status", "--url", url]);
    expect(outcome).toMatchObject({ code: 1, stdout: expect.stringContaining("unhealthy: not connected to redis") });
  });

  test("deregister tries again after an outage, but not after a refusal, and gives up in time", async ({
    onTestFinished,
  }) => {
    const api = await standIn(onTestFinished, { respond: () => "hang" });
    const deregister = (...more) => runTocsin(["deregister", "web-1", "--url", api.url, ...more]);
    api.script("drop", 503, { status: 202, body: {} }, 401);
    expect([(await deregister()).code, api.requests.length]).toEqual([0, 3]);
    expect([(await deregister()).code, api.requests.length]).toEqual([4, 4]);
    expect(await deregister("--timeout", "1s")).toMatchObject({
      code: 3,
      stderr: expect.stringContaining("no answer"),
    });
  });
});
