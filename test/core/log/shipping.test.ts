import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { createServer as createTlsServer } from "node:tls";
import { describe, expect, it, onTestFinished } from "vitest";
import { logSettingsSchema } from "../../../core/log/settings.ts";
import { certificates } from "../../support/certificates.ts";
import { freePort } from "../../support/ports.ts";
import { until } from "../../support/until.ts";
import { fileLogging } from "./support.ts";

const host = "127.0.0.1";

/** A listener like Logstash's `tcp` input. */
async function logstash({ port = 0, tls = undefined, reads = true } = {}) {
  const lines = [];
  const sockets = [];
  const accept = (socket) => {
    sockets.push(socket.on("error", () => {}));
    // The reader repeats the socket's errors, such as a reset when the sender closes with data unread.
    if (reads)
      createInterface(socket)
        .on("error", () => {})
        .on("line", (line) => lines.push(JSON.parse(line)));
  };
  const server = tls ? createTlsServer(tls, accept) : createServer(accept);
  await once(server.listen(port, host), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const numbers = () => lines.filter((line) => "n" in line).map(({ n }) => n);
  return { at: { host, port: server.address().port }, lines, sockets, numbers };
}

const failureIn = (file) => until(() => readFileSync(file, "utf8").match(/.*log shipping failed.*/)?.[0]);

it("ships masked JSON to each destination, whatever the format and though another is down", async () => {
  const tcp = await logstash();
  const udp = createSocket("udp4");
  onTestFinished(() => void udp.close());
  await once(udp.bind(0, host), "listening");
  const datagram = once(udp, "message");
  const ship = [{ host, port: await freePort() }, tcp.at, { protocol: "udp", host, port: udp.address().port }];
  const { logging, log } = fileLogging({ format: "text", ship });

  log.info("last words", { password: "x" });
  await logging.close();
  const line = { "@version": "1", message: "last words", password: "REDACTED" };
  expect(await until(() => tcp.lines[0])).toMatchObject(line);
  expect(JSON.parse((await datagram)[0])).toMatchObject(line);
  expect(logging.dropped()).toBe(1);
});

it("counts a line too long for a datagram, and sends the next", async () => {
  const udp = createSocket("udp4");
  onTestFinished(() => void udp.close());
  await once(udp.bind(0, host), "listening");
  const { logging, log } = fileLogging({ ship: [{ protocol: "udp", host, port: udp.address().port }] });
  log.info("huge", { parts: Array(3).fill("€".repeat(8000)) });
  log.info("small");
  expect(JSON.parse((await once(udp, "message"))[0]).message).toBe("small");
  await logging.close();
  expect(logging.dropped()).toBe(1);
});

describe("over TLS", () => {
  const { ca, server, clientTls } = certificates();
  const tls = { ca: readFileSync(ca), cert: readFileSync(server.cert), key: readFileSync(server.key) };

  it("presents a client certificate", async () => {
    const { at, numbers } = await logstash({ tls: { ...tls, requestCert: true } });
    fileLogging({ ship: [{ ...at, ssl: clientTls }] }).log.info("x", { n: 1 });
    expect(await until(() => numbers()[0])).toBe(1);
  });

  it("sends nothing to a server that it cannot verify", async () => {
    const { at, lines } = await logstash({ tls });
    const { log, file } = fileLogging({ ship: [{ ...at, protocol: "tls" }] });
    log.info("x");
    expect(await failureIn(file)).toContain("certificate");
    expect(lines).toEqual([]);
  });
});

it("keeps the oldest lines while a destination is down, and counts the rest", async () => {
  const port = await freePort();
  const { logging, log, clock, file } = fileLogging({ ship: [{ host, port, buffer_size: 2000 }] });
  for (let n = 0; n < 100; n++) log.info("x", { n });
  const kept = 100 - logging.dropped();
  expect(kept).toBeGreaterThan(0);
  expect(kept).toBeLessThan(20);
  expect(await failureIn(file)).toContain("ECONNREFUSED");

  const { numbers } = await logstash({ port });
  await clock.advance(500);
  await until(() => numbers().length >= kept);
  expect(numbers()).toEqual([...Array(kept).keys()]);
});

it("reconnects after the other side hangs up", async () => {
  const { at, sockets, numbers } = await logstash();
  const { log } = fileLogging({ ship: [at] });
  log.info("x", { n: 1 });
  await until(() => numbers().length === 1);
  await once(sockets[0].end(), "close");
  log.info("x", { n: 2 });
  await until(() => numbers().length === 2);
  expect(sockets).toHaveLength(2);
});

it("closes within its bound when a destination stops reading", async () => {
  const { at, sockets } = await logstash({ reads: false });
  const { logging, log, clock } = fileLogging({ ship: [{ ...at, buffer_size: 20e6 }] });
  for (let n = 0; n < 1500; n++) log.info("x", { output: "x".repeat(8000) });
  await until(() => sockets[0]);
  const closing = logging.close();
  await clock.advance(2000);
  await closing;
  expect(logging.dropped()).toBeGreaterThan(0);
});

it("on a reload keeps the connections that did not change", async () => {
  const [stays, goes, comes] = await Promise.all([logstash(), logstash(), logstash()]);
  const { logging, log } = fileLogging({ ship: [stays.at, goes.at] });
  log.info("x", { n: 1 });
  logging.reconfigure(logSettingsSchema.parse({ ship: [stays.at, comes.at] }), []);
  log.info("x", { n: 2 });
  const received = () => [stays, goes, comes].map(({ numbers }) => numbers());
  await until(() => received().flat().length >= 4);
  expect(received()).toEqual([[1, 2], [1], [2]]);
  expect(stays.sockets).toHaveLength(1);
});
