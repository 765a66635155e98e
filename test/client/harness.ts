import { onTestFinished } from "vitest";
import { startClient } from "../../client/client.ts";
import { createClientRunner } from "../../client/runner.ts";
import { deepMerge } from "../../core/model/attributes.ts";
import { manualClock } from "../support/manual-clock.ts";
import { recordingLogger } from "../support/recording-logger.ts";
import { settingsFrom } from "../support/settings.ts";
import { temporaryDirectory } from "../support/temporary.ts";
import { until } from "../support/until.ts";

export function clientSettings(raw = {}) {
  const client = { name: "web-1", socket: { enabled: false }, http_socket: { enabled: false } };
  return settingsFrom(deepMerge({ client }, raw));
}

/** A transport whose outages and refusals a test decides. `routed` holds what reached a queue. */
export function scriptedTransport(connected = true) {
  const listeners = new Set<() => void>();
  const transport = {
    name: "scripted",
    connected,
    routed: [],
    subscribed: undefined,
    refuses: (_exchange: string, _message: object) => false,
    onConnect(listener: () => void) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    connect() {
      transport.connected = true;
      for (const listener of listeners) listener();
    },
    async publish({ name }, body: Buffer, options) {
      const message = JSON.parse(body.toString());
      if (!transport.connected || transport.refuses(name, message)) throw new Error("not routed");
      transport.routed.push({ exchange: name, message, options });
    },
    subscribe(_client: string, subscriptions: string[], receive) {
      transport.subscribed = { subscriptions, receive };
      return { cancel: async () => {} };
    },
  };
  return transport;
}

export async function testClient(raw = {}, options = {}) {
  const settings = clientSettings(raw);
  const parts = {
    transport: scriptedTransport(),
    clock: manualClock(),
    log: recordingLogger(),
    runner: createClientRunner(settings),
    dataDirectory: temporaryDirectory(),
    ...options,
  };
  const client = await startClient({ settings, ...parts });
  onTestFinished(async () => {
    await parts.runner.close();
    await client.stop();
  });
  const on = (name: string) =>
    parts.transport.routed.filter(({ exchange }) => exchange === name).map(({ message }) => message);
  const results = () => on("results").map(({ check }) => check);
  const request = (check: unknown, correlationId?: string) =>
    parts.transport.subscribed.receive({
      body: Buffer.isBuffer(check) ? check : Buffer.from(JSON.stringify(check)),
      correlationId,
    });
  return {
    ...parts,
    client,
    results,
    request,
    keepalives: () => on("keepalives"),
    logged: (text: string) => parts.log.lines.filter(({ message }) => message.includes(text)),
    /** Sends a request and waits for the next result. */
    answer(check: unknown) {
      const before = results().length;
      request(check);
      return until(() => results()[before]);
    },
  };
}
