// What Redis holds for each client and check, once every history is full.
import { CHECKS, flood, keepalive, result } from "../messages.ts";
import { pause, redisBytes, untilCounted } from "../rig.ts";

const CLIENTS = 5000;
const PAIRS = CLIENTS * CHECKS.length;
/**
 * 21 results in all. A record keeps the receipts of a minute or two, and at least three. The pauses leave five, which
 * is the mean for a check that runs once a minute.
 */
const ROUNDS_BETWEEN_PAUSES = [16, 3, 2];

export async function memory(rig, { record }) {
  const server = await rig.startServer();
  const empty = await redisBytes(rig);
  await flood(rig.channel, "keepalives", CLIENTS, (number) => keepalive(number, CLIENTS));
  await untilCounted(server, "keepalives_total", CLIENTS);
  let sent = 0;
  for (const rounds of ROUNDS_BETWEEN_PAUSES) {
    if (sent > 0) await pause(60_000);
    await flood(rig.channel, "results", rounds * PAIRS, (number) => result(number, CLIENTS), true);
    sent += rounds * PAIRS;
    await untilCounted(server, "results_total", sent);
  }
  await server.stop();
  record("Redis, for each client and check, with a full history", ((await redisBytes(rig)) - empty) / PAIRS, "bytes");
}
