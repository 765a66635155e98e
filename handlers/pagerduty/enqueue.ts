import type { Agent, ClientRequest, IncomingMessage, RequestOptions } from "node:http";
import type { EventParameters } from "@pagerduty/pdjs/build/src/events.js";
import type { Answer } from "../shared/http.ts";

/** The method by which `node:http` gives a request to an agent. Its types leave it out. */
interface RequestTaker {
  addRequest(request: ClientRequest, options: RequestOptions): void;
}

/**
 * Makes exactly one request to the Events API. Left alone, pdjs would insist on HTTPS, lose the status of an answer
 * that is not JSON, and answer a 429 by sleeping and sending again. The agent is the one place from which all three
 * can be mended: it picks the connection, and it sees the answer before pdjs does.
 */
export async function enqueue(url: URL, data: object, pool: Agent, timeout: AbortSignal): Promise<Answer> {
  const { event } = await import("@pagerduty/pdjs");
  const cancel = new AbortController();
  timeout.throwIfAborted();
  timeout.addEventListener("abort", () => cancel.abort());

  let seen: IncomingMessage | undefined;
  const agent: RequestTaker & { keepAlive: true } = {
    keepAlive: true,
    addRequest(request, options) {
      request.prependOnceListener("response", (response: IncomingMessage) => {
        seen = response;
        if (response.statusCode === 429) cancel.abort();
      });
      const port = url.port || (url.protocol === "http:" ? 80 : 443);
      (pool as Agent & RequestTaker).addRequest(request, { ...options, port });
    },
  };

  const parameters = {
    server: url.host + url.pathname.replace(/(\/v2\/enqueue)?\/*$/, ""),
    data: data as EventParameters["data"],
    agent,
    signal: cancel.signal,
    redirect: "manual" as const,
    size: 64 * 1024,
    // Any other value only leaks a timer.
    requestTimeout: 0,
  };
  const body = await event(parameters).then(
    (response) => JSON.stringify(response.data),
    (error) => {
      if (!seen) throw error;
      return seen.statusMessage ?? "";
    },
  );
  return { status: seen?.statusCode ?? 0, retryAfter: seen?.headers["retry-after"], body };
}
