// Keeps web pages of other origins away. A browser sends them credentials that it has, and reaches loopback for them.
import { isIP } from "node:net";
import { hostname } from "node:os";
import type { FastifyRequest } from "fastify";
import type { ApiSettings } from "../../../core/config/settings.ts";
import { isLoopback } from "../../../handlers/shared/loopback.ts";
import { ApiError } from "../errors.ts";
import { commaSeparated } from "../schemas.ts";

/** Throws a 403 unless the request is from outside a browser, from the API's own pages, or allowed by `api.cors`. */
export function checkOrigin(request: FastifyRequest, api: ApiSettings): void {
  if (api.users.size === 0) checkOpenApi(request, api);
  if (!isForeign(request, api)) return;
  const { origin, "content-type": type = "" } = request.headers;
  const allowed = allowedOrigins(api);
  if (origin !== undefined && allowed.includes(origin)) return;
  if (!allowed.includes("*")) throw refusal("pages of other origins are refused; see api.cors and api.url");
  // A form needs no preflight, and comes with whatever credentials the browser has for this API.
  if (api.users.size > 0 && request.method === "POST" && !/^application\/json\b/i.test(type)) {
    throw refusal('with the origin "*" in api.cors, a page must post application/json');
  }
}

export function corsHeaders(request: FastifyRequest, api: ApiSettings): Record<string, string> {
  if (!api.cors) return {};
  const allowed = allowedOrigins(api);
  const origin = allowed.find((one) => one === request.headers.origin) ?? allowed.find((one) => one === "*");
  const headers: Record<string, string> = {
    "access-control-allow-methods": "GET, POST, PUT, DELETE, OPTIONS",
    "access-control-allow-headers": "Authorization, Content-Type, X-Requested-With, X-Request-ID, X-Correlation-ID",
    "access-control-expose-headers": "X-Pagination, X-Request-ID, X-Correlation-ID",
    vary: "Origin",
  };
  for (const [word, value] of Object.entries(api.cors)) {
    const name = word.toLowerCase();
    if (!/^[\w-]+$/.test(name) || /[^ -~]/.test(value)) continue;
    headers[`access-control-allow-${name}`] = name === "origin" ? (origin ?? allowed[0] ?? value) : value;
  }
  return headers;
}

function allowedOrigins({ cors = {} }: ApiSettings): string[] {
  const written = Object.entries(cors).find(([word]) => word.toLowerCase() === "origin")?.[1] ?? "";
  return commaSeparated(written).map((origin) => origin.replace(/\/$/, ""));
}

function isForeign({ headers, method }: FastifyRequest, api: ApiSettings): boolean {
  const { origin, host, "sec-fetch-site": site, "sec-fetch-mode": mode } = headers;
  // Only the browser can set this, and it holds behind a proxy that rewrites `Host`.
  if (site === "same-origin") return false;
  if (origin === undefined) {
    const followsLink = mode === "navigate" && method === "GET";
    return (site === "cross-site" || site === "same-site") && !followsLink;
  }
  if (api.url !== undefined && origin === new URL(api.url).origin) return false;
  return site !== undefined || !URL.canParse(origin) || new URL(origin).host !== host?.toLowerCase();
}

/** An API with no users has only its address to protect it. */
function checkOpenApi({ socket, headers }: FastifyRequest, api: ApiSettings): void {
  if (!isLoopback(socket.localAddress ?? "")) {
    // It can be reached here only if a reload has taken its users away.
    if (api.bind === undefined) throw refusal("an API with no users answers only on loopback; see api.bind");
    return;
  }
  // A page whose own name is made to resolve to loopback counts as the same origin. Only `Host` gives it away.
  const name = (headers.host ?? "localhost").toLowerCase().replace(/:\d*$/, "");
  const known = ["localhost", hostname(), api.host, api.bind, api.url && new URL(api.url).hostname];
  if (isIP(name.replace(/^\[|\]$/g, "")) || known.some((one) => one?.toLowerCase() === name)) return;
  throw refusal("an API with no users does not answer to this host name; set api.url to the address you use");
}

function refusal(reason: string): ApiError {
  return new ApiError(403, reason, { rejected: "origin" });
}
