// Asks for a page four times a second, and reports each time. In the process that floods, it would time that one too.
import { once } from "node:events";
import { get } from "node:http";
import { setTimeout as pause } from "node:timers/promises";

process.send("ready");
const [url] = await once(process, "message");
for (;;) {
  const start = performance.now();
  const [response] = await once(get(url), "response");
  if (response.statusCode !== 200) throw new Error(`${url} answered ${response.statusCode}`);
  await once(response.resume(), "end");
  process.send(performance.now() - start);
  await pause(250);
}
