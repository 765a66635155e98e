import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";

const ADDRESS_VARIABLE = "TEST_RUN_URL";

/** Offers things to every worker of a test run. Each is made once, when a test first asks for it. */
export async function offerToWorkers(makers: Record<string, () => Promise<unknown>>) {
  const made = new Map<string, Promise<unknown>>();
  const server = createServer(async (request, response) => {
    const name = request.url?.slice(1) ?? "";
    try {
      if (!made.has(name)) made.set(name, makers[name]());
      response.end(JSON.stringify(await made.get(name)));
    } catch (error) {
      response.writeHead(500).end(String(error));
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  process.env[ADDRESS_VARIABLE] = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return async () => {
    await Promise.allSettled(made.values());
    server.close().closeAllConnections();
  };
}

export async function fromTestRun<T>(name: "build" | "broker") {
  const address = process.env[ADDRESS_VARIABLE];
  if (!address) throw new Error(`The shared ${name} exists only under vitest`);
  const response = await fetch(`${address}/${name}`, { headers: { connection: "close" } });
  if (!response.ok) throw new Error(`The shared ${name} failed: ${await response.text()}`);
  return (await response.json()) as T;
}
