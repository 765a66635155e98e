// The limit: a consumer that only acknowledges, in batches.
import { once } from "node:events";
import { connect } from "amqplib";

const [url, queue, expected] = process.argv.slice(2);
const channel = await (await connect(url, { noDelay: true })).createChannel();
await channel.prefetch(1500);
await once(process, "message");
let count = 0;
await channel.consume(queue, (message) => {
  if (++count % 500 === 0 || count === Number(expected)) channel.ack(message, true);
  if (count === Number(expected)) process.send("done");
});
