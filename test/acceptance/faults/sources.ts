// The ways in which results reach Tocsin.
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import { RESULTS } from "../../../core/transport/topology.ts";
import type { Source } from "./ledger.ts";

/** A real client's TCP socket. */
export function socketSource(client: string, port: number): Source {
  const send = async (check) => {
    const socket = connect(port, "127.0.0.1").end(JSON.stringify(check));
    return (await text(socket).catch(() => "")) === "ok";
  };
  return { client, send };
}

/** Messages as a Sensu client writes them, with no id. Unlike its own, they are persistent and confirmed. */
export function sensuSource(client: string, transport): Source {
  const send = (check) => {
    const now = Math.floor(Date.now() / 1000);
    const body = Buffer.from(JSON.stringify({ client, check: { ...check, issued: now, executed: now } }));
    return transport.publish(RESULTS, body, { persistent: true, mandatory: true }).then(
      () => true,
      () => false,
    );
  };
  return { client, send };
}

export function apiSource(client: string, api): Source {
  const send = async (check) => {
    const answer = await api("POST /results", { ...check, source: client }).catch(() => undefined);
    return answer?.status === 202;
  };
  return { client, send };
}

/** Repeats each step, with a pause that sets the rate, until the function that it returns is called. */
export function repeatedly(steps: ((turn: number) => Promise<unknown>)[], pauseMs: number) {
  let stopped = false;
  const loops = steps.map(async (step) => {
    for (let turn = 0; !stopped; turn++) {
      await step(turn);
      await delay(pauseMs);
    }
  });
  return async () => {
    stopped = true;
    await Promise.all(loops);
  };
}
