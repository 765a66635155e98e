import { connect } from "amqplib";
import { onTestFinished } from "vitest";
import { killAll, startTocsin } from "../../support/processes.ts";
import { sharedBroker } from "../../support/rabbitmq.ts";
import { startRedis } from "../../support/redis.ts";

/** A virtual host and a Redis for one test, with a connection that speaks as Sensu does. The test's end stops it all. */
export async function startFleet() {
  const [broker, redis] = await Promise.all([sharedBroker(), startRedis()]);
  const connection = await connect(broker.url);
  const channel = await connection.createConfirmChannel();
  onTestFinished(async () => {
    await killAll();
    await Promise.all([connection.close(), redis.close()]);
  });
  const declare = (exchange: string, type: string) => channel.assertExchange(exchange, type, { durable: false });
  await Promise.all([declare("results", "direct"), declare("keepalives", "direct")]);
  const now = () => Math.floor(Date.now() / 1000);

  const fleet = {
    broker,
    redis,
    now,
    start: (command: string, config = {}, options = {}) =>
      startTocsin(command, { rabbitmq: broker.url, redis: redis.url, ...config }, options),
    publish(exchange: string, message: object) {
      channel.publish(exchange, "", Buffer.from(JSON.stringify(message)));
      return channel.waitForConfirms();
    },
    keepalive: (client) =>
      fleet.publish("keepalives", {
        address: "127.0.0.1",
        subscriptions: [],
        version: "1.9.0",
        timestamp: now(),
        ...client,
      }),
    result: (client: string, check) =>
      fleet.publish("results", { client, check: { output: "", issued: now(), executed: now(), ...check } }),
    /** Reads an exchange through an auto-delete queue, and returns the growing list of messages. */
    async listen(exchange: string, type: string, name = "") {
      const messages = [];
      await declare(exchange, type);
      const { queue } = await channel.assertQueue(name, { durable: false, autoDelete: true });
      await channel.bindQueue(queue, exchange, "");
      await channel.consume(queue, (message) => messages.push(JSON.parse(message.content)), { noAck: true });
      return messages;
    },
    queues: async () => (await broker.api("GET", `queues/${broker.vhost}`)).map(({ name }) => name).sort(),
  };
  return fleet;
}
