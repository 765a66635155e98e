/** Writes into a Redis what a Sensu Core server and API would, key for key. `now` gives Unix seconds. */
export function sensuIn(redis, now: () => number) {
  const json = JSON.stringify;
  const sensu = {
    async client(name: string, fields = {}) {
      const subscriptions = ["base", `client:${name}`];
      const client = { name, address: "10.0.0.1", subscriptions, version: "1.9.0", timestamp: now(), ...fields };
      await redis.mset(`client:${name}`, json(client), `client:${name}:signature`, client.signature ?? "");
      await redis.sadd("clients", name);
    },
    /** The state after these statuses, a minute apart and the last one now. */
    async results(pair: string, statuses: number[], fields = {}, eventFields = {}) {
      const [client, name] = pair.split("/");
      const key = `${client}:${name}`;
      const timeOf = (index: number) => now() - 60 * (statuses.length - 1 - index);
      const status = statuses.at(-1);
      const check = {
        name,
        status,
        output: `status ${status}`,
        issued: now(),
        executed: now(),
        type: "standard",
        ...fields,
      };
      const history = statuses.slice(-21).map(String);
      const healthy = statuses.lastIndexOf(0);
      const lastOk = healthy < 0 ? null : timeOf(healthy);
      await redis.sadd(`result:${client}`, name);
      await redis.set(`result:${key}`, json(check));
      await redis.del(`history:${key}`);
      await redis.rpush(`history:${key}`, history);
      if (lastOk) await redis.set(`history:${key}:last_ok`, lastOk);
      if (status === 0) return void (await redis.hdel(`events:${client}`, name));

      const counts = [];
      for (const [index, one] of statuses.entries()) {
        if (index > healthy) counts.push(one === statuses[index - 1] ? counts.at(-1) + 1 : 1);
      }
      const event = {
        id: `event-${client}-${name}-${healthy + 1}`,
        client: JSON.parse(await redis.get(`client:${client}`)),
        check: { ...check, history, total_state_change: 0 },
        occurrences: counts.at(-1),
        occurrences_watermark: Math.max(...counts),
        last_ok: lastOk,
        action: "create",
        timestamp: now(),
        last_state_change: timeOf(statuses.length - counts.at(-1)),
        silenced: false,
        silenced_by: [],
        ...eventFields,
      };
      await redis.hset(`events:${client}`, name, json(event));
    },
    async stash(path: string, content: object, expire?: number) {
      await redis.set(`stash:${path}`, json(content), ...(expire ? ["EX", expire] : []));
      await redis.sadd("stashes", path);
    },
    async silence({ subscription = null, check = null, expire = undefined, ...fields }) {
      const id = `${subscription ?? "*"}:${check ?? "*"}`;
      const defaults = { reason: null, creator: null, begin: null, expire_on_resolve: false, timestamp: now() };
      const silence = { id, subscription, check, ...defaults, ...fields };
      await redis.set(`silence:${id}`, json(silence), ...(expire ? ["EX", expire] : []));
      await redis.sadd("silenced", `silence:${id}`);
    },
    invalidate: (name: string, expire: number) => redis.set(`client:${name}:signature`, "invalidated", "EX", expire),
    /** A server's sign of life. */
    running: () => redis.set("lock:task:client_monitor", `${now()}0000000`),
  };
  return sensu;
}
