// A steady fleet, in a process of its own so that it does not disturb the timing of the one that measures.
import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { connect } from "amqplib";
import { keepalive, result, send } from "./messages.ts";

const SELF = fileURLToPath(import.meta.url);

/** `results` and `keepalives` are rates per second. Returns the function that ends the load. */
export async function startLoad(load: { url: string; clients: number; results: number; keepalives: number }) {
  const child = fork(SELF, [JSON.stringify(load)]);
  await once(child, "message");
  return async () => {
    child.kill();
    await once(child, "exit");
  };
}

if (process.argv[1] === SELF) {
  const { url, clients, ...rates } = JSON.parse(process.argv[2]);
  const channel = await (await connect(url)).createChannel();
  const makers = { results: result, keepalives: keepalive };
  const sent = { results: 0, keepalives: 0 };
  const start = performance.now();
  process.on("disconnect", () => process.exit());
  process.send("started");
  for (;;) {
    for (const [exchange, make] of Object.entries(makers)) {
      const due = (rates[exchange] * (performance.now() - start)) / 1000;
      while (sent[exchange] < due) {
        if (!send(channel, exchange, make(sent[exchange]++, clients))) await once(channel, "drain");
      }
    }
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}
