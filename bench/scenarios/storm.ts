// 10,000 hosts fail at once, each with a webhook of its own.
import { flood, keepalive, result } from "../messages.ts";
import { millisecondsOf, pause, untilCounted } from "../rig.ts";

const EVENTS = 10_000;

export async function storm(rig, { record }) {
  const server = await rig.startServer();
  await flood(rig.channel, "keepalives", EVENTS, (number) => keepalive(number, EVENTS));
  await untilCounted(server, "keepalives_total", EVENTS);

  const told = new Set();
  let end = 0;
  rig.webhook.respond = ({ json }) => {
    if (told.add(json.client.name).size === EVENTS) end ||= performance.now();
    return 200;
  };
  const start = performance.now();
  const flooding = flood(rig.channel, "results", EVENTS, (number) =>
    result(number, EVENTS, { status: 2, handlers: ["webhook"] }),
  );
  const answers = [];
  while (!end) {
    answers.push(await millisecondsOf(() => server.get("events?limit=100")));
    await pause(250);
  }
  await flooding;
  record("A storm of 10,000 events, all delivered", (end - start) / 1000, "s");
  record("Slowest page of events meanwhile", Math.max(...answers), "ms");
}
