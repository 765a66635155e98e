// 100,000 clients for ten minutes, with the broker and the simulated fleet on the same machine.
import { startLoad } from "../load.ts";
import { counterOf, megabytes, pause, QUEUES, redisBytes } from "../rig.ts";
import { grow } from "./fleet.ts";

const CLIENTS = 100_000;
const MINUTES = 10;

export async function soak(rig, { record, progress, soakRate }) {
  const server = await grow(rig, CLIENTS);
  const stopLoad = await startLoad({
    url: rig.broker.url,
    clients: CLIENTS,
    results: soakRate,
    keepalives: CLIENTS / 20,
  });
  const counters = () => Promise.all(Object.keys(QUEUES).map((name) => counterOf(server, `${name}_total`)));
  const [before, start] = [await counters(), performance.now()];
  for (let minute = 1; minute <= MINUTES; minute++) {
    await pause(60_000);
    const [own, redis, waiting] = [
      megabytes(server.pid),
      (await redisBytes(rig)) / 1e6,
      await rig.depthOf(QUEUES.results),
    ];
    progress(`minute ${minute}: server ${own.toFixed(0)} MB, Redis ${redis.toFixed(0)} MB, ${waiting} results waiting`);
    if (![2, 6, MINUTES].includes(minute)) continue;
    record(`Server's memory at minute ${minute}`, own, "MB");
    record(`Redis's memory at minute ${minute}`, redis, "MB");
  }
  const seconds = (performance.now() - start) / 1000;
  const [results, keepalives] = (await counters()).map((count, index) => (count - before[index]) / seconds);
  record("Results applied", results, "/s");
  record("Keepalives applied", keepalives, "/s");
  record("Results waiting at the end", await rig.depthOf(QUEUES.results), "");
  await stopLoad();
}
