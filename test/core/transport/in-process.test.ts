import { expect, it } from "vitest";
import { inProcessTransport } from "../../../core/transport/in-process.ts";
import { manualClock } from "../../support/manual-clock.ts";
import { until } from "../../support/until.ts";
import { consuming, gate, QUEUE, send } from "./traffic.ts";

it("confirms a message only when its consumer has acknowledged it", async () => {
  const clock = manualClock();
  const transport = inProcessTransport(clock);
  const { passed, open } = gate();
  const { batches } = await consuming(transport, { work: () => passed });
  let confirmed = false;
  const sent = send(transport, "x").then(() => (confirmed = true));
  await until(() => batches[0]);
  await clock.advance(9000);
  expect(confirmed).toBe(false);
  open();
  expect(await sent).toBe(true);
});

it("gives a message back to its publisher when nobody takes it in time", async () => {
  const clock = manualClock();
  const transport = inProcessTransport(clock);
  transport.declare(QUEUE);
  const outcome = send(transport, "x").catch((error) => error.message);
  await clock.advance(10_000);
  expect(await outcome).toBe("The message for tocsin.results was not processed within 10 s");
  expect((await transport.stats(QUEUE)).messages).toBe(0);
});

it("pauses before it redelivers a rejected batch", async () => {
  const clock = manualClock();
  const transport = inProcessTransport(clock);
  const { batches } = await consuming(transport, { work: () => Promise.reject(new Error("the disk is full")) });
  const outcome = send(transport, "x").catch((error) => error.message);
  await until(() => batches[0]);
  await clock.advance(99);
  expect(batches).toHaveLength(1);
  await clock.advance(101);
  await until(() => batches[1]);
  await transport.close();
  expect(await outcome).toBe("The transport is closed");
});
