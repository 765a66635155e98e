import { findEndpoint } from "../remote/endpoint.ts";
import type { ConnectionFlags } from "../remote/flags.ts";
import { exchange } from "../remote/http.ts";
import { durationText } from "../terminal/words.ts";
import { type Finding, probe } from "./finding.ts";

const TOLERATED_MS = 2000;

/** Compares this host's clock with another's. Whatever the round trip could explain is not counted. */
export async function compareClock(other: string, read: () => Promise<number>): Promise<Finding> {
  const asked = Date.now();
  const theirs = await read();
  const skew = theirs < asked ? asked - theirs : Math.min(0, Date.now() - theirs);
  if (Math.abs(skew) <= TOLERATED_MS) return { subject: "clock", state: "ok", detail: `agrees with ${other}` };
  return {
    subject: "clock",
    state: "warning",
    detail: `this host is ${durationText(Math.abs(skew) / 1000)} ${skew > 0 ? "ahead of" : "behind"} ${other}`,
    remedy:
      "Synchronise both hosts, for instance with `timedatectl set-ntp true`. Schedules and windows follow the clock.",
  };
}

/** A client knows no Redis, but any answer of the API carries the server's time. */
export function examineClockByApi(flags: ConnectionFlags): Promise<Finding[]> {
  const remedy = "Check api.host and api.port, or TOCSIN_URL. `tocsin deregister` needs the API too.";
  return probe(
    "clock",
    "cannot ask the API",
    () => remedy,
    async () => {
      const endpoint = await findEndpoint(flags);
      const read = async (): Promise<number> => {
        const { headers } = await exchange(endpoint, {
          method: "GET",
          path: "/health",
          timeoutMs: flags.timeout * 1000,
        });
        const time = Date.parse(headers.date ?? "");
        if (Number.isNaN(time)) throw new Error("its answer has no date");
        return time;
      };
      return [await compareClock(`the API at ${endpoint.url}`, read)];
    },
  );
}
