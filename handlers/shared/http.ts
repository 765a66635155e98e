import { Agent as HttpAgent, type IncomingMessage, type OutgoingHttpHeaders, request } from "node:http";
import { Agent as HttpsAgent } from "node:https";
import type { ZodType } from "zod";
import type { Secret, TlsSettings } from "../../core/config/settings.ts";
import { secret, text } from "../../core/config/values.ts";
import { VERSION } from "../../core/version.ts";
import type { SenderContext } from "../define.ts";
import type { Outcome } from "../handler-type.ts";
import { withTimeout } from "./timeout.ts";
import { verifyingTls } from "./tls.ts";

const URL_RULE = "must be an http:// or https:// URL";
const MAX_ANSWER_BYTES = 16 * 1024;
// Under the 5 s after which many servers close an idle connection, so that no request races that close.
const IDLE_MS = 4000;
const DEFAULT_PAUSE_MS = 2000;
const SHORTEST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 15 * 60_000;

export const httpUrl: ZodType<string> = text.refine(isHttpUrl, URL_RULE);
export const secretUrl: ZodType<Secret> = secret.refine((url) => typeof url !== "string" || isHttpUrl(url), URL_RULE);

export interface Answer {
  status: number;
  retryAfter: string | undefined;
  body: string;
}

/** Kept-alive connections to one receiver. */
export interface Connections {
  agentFor(url: URL): HttpAgent;
  close(): void;
}

export interface Poster {
  /** One request. A redirect is an answer like any other. */
  post(url: URL, headers: OutgoingHttpHeaders, body: string): Promise<Outcome>;
  close(): void;
}

export function createConnections(tls: TlsSettings | undefined): Connections {
  const options = { keepAlive: true, timeout: IDLE_MS };
  let agent: HttpAgent | undefined;
  return {
    agentFor(url) {
      agent ??=
        url.protocol === "http:" ? new HttpAgent(options) : new HttpsAgent({ ...options, ...verifyingTls(tls) });
      return agent;
    },
    close: () => agent?.destroy(),
  };
}

export function createPoster(
  definition: { timeout?: number; tls?: TlsSettings | undefined },
  { clock }: SenderContext,
): Poster {
  const connections = createConnections(definition.tls);
  return {
    async post(url, headers, body) {
      const options = {
        method: "POST",
        agent: connections.agentFor(url),
        headers: { "User-Agent": `tocsin/${VERSION}`, ...headers, "Content-Length": Buffer.byteLength(body) },
      };
      const answer = await withTimeout(clock, definition.timeout, (signal) => {
        return new Promise<Answer>((resolve, reject) => {
          const outgoing = request(url, options, (response) => {
            // The status has settled the outcome, whatever becomes of the rest of the answer.
            outgoing.off("error", reject).on("error", () => {});
            resolve(readAnswer(response));
          });
          signal.addEventListener("abort", () => outgoing.destroy(signal.reason));
          outgoing.on("error", reject).end(body);
        });
      });
      return outcomeOf(answer, clock.now());
    },
    close: connections.close,
  };
}

/** A URL that is itself a credential. A receiver's answer often quotes the path, so that is masked as well. */
export function revealUrl(source: Secret, context: SenderContext): URL {
  const written = context.reveal(source);
  if (!isHttpUrl(written)) throw new Error(`url ${URL_RULE}`);
  const url = new URL(written);
  for (const part of [url.pathname, url.password, ...url.searchParams.values()]) context.reveal(part);
  return url;
}

export function outcomeOf({ status, retryAfter, body }: Answer, now: number): Outcome {
  const detail = `HTTP ${status} ${body}`;
  if (status >= 200 && status < 300) return { result: "sent", detail };
  if (status < 400) return { result: "failed", detail: `HTTP ${status}: redirects are not followed` };
  if (status < 500 && ![408, 425, 429].includes(status)) return { result: "failed", detail };
  const pauseMs = retryAfterMs(retryAfter, now) ?? (status === 429 ? DEFAULT_PAUSE_MS : undefined);
  return pauseMs === undefined ? { result: "retry", detail } : { result: "retry", detail, pauseMs };
}

/** The wait that a `Retry-After` header asks for, in seconds or as a date. */
export function retryAfterMs(header: string | undefined, now: number): number | undefined {
  if (!header) return undefined;
  const waitMs = /^[\d.]+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - now;
  return Number.isNaN(waitMs) ? undefined : Math.min(Math.max(waitMs, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS);
}

function readAnswer(response: IncomingMessage): Promise<Answer> {
  return new Promise((resolve) => {
    let body = "";
    response.setEncoding("utf8").on("data", (chunk: string) => {
      body += chunk;
      if (body.length > MAX_ANSWER_BYTES) response.destroy();
    });
    response.on("close", () => {
      resolve({ status: response.statusCode ?? 0, retryAfter: response.headers["retry-after"], body });
    });
  });
}

function isHttpUrl(url: string): boolean {
  return /^https?:\/\//i.test(url) && URL.canParse(url);
}
