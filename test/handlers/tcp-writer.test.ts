import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { systemClock } from "../../core/time/clock.ts";
import { createTcpWriter } from "../../handlers/shared/tcp-writer.ts";
import { listenRestartably } from "../support/receivers.ts";

test("a message is not taken for sent when a receiver that usually closes stalls and then dies", async () => {
  const behaviours = [(socket) => socket.resume().end(), (socket) => setTimeout(() => socket.resetAndDestroy(), 600)];
  const receiver = await listenRestartably(() =>
    createServer({ allowHalfOpen: true, pauseOnConnect: true }, (socket) => behaviours.shift()(socket)),
  );
  onTestFinished(receiver.stop);
  const writer = createTcpWriter(receiver, systemClock, 10);
  await writer.write("first");
  await expect(writer.write("second")).rejects.toThrow("ECONNRESET");
});
