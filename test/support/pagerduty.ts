import { randomUUID } from "node:crypto";
import { startHttpReceiver } from "./receivers.ts";

const ACTIONS = ["trigger", "acknowledge", "resolve"];
const SEVERITIES = ["critical", "error", "warning", "info"];
const MAX_EVENT_BYTES = 512_000;

/**
 * PagerDuty's Events API v2 by its documented rules, on top of `startHttpReceiver` (`url`, `script`, `stop`, ...).
 * `events` holds each accepted event, `rejected` the errors of each refused one, and `incidents` each incident as
 * `{routing_key, dedup_key, status, triggers}`, where status is "triggered", "acknowledged" or "resolved".
 * `keys` lists the routing keys that exist (default: any). `rateLimit` is events a minute per key, by `now`.
 */
export async function startPagerDuty({ keys = undefined, rateLimit = 120, now = Date.now, ...http } = {}) {
  const events = [];
  const rejected = [];
  const incidents = [];
  const arrivals = new Map();
  const open = () => incidents.filter((incident) => incident.status !== "resolved");

  function overLimit(key) {
    const recent = (arrivals.get(key) ?? []).filter((time) => time > now() - 60_000);
    arrivals.set(key, recent);
    if (recent.length >= rateLimit) return true;
    recent.push(now());
    return false;
  }

  function apply(event, dedup_key) {
    const { routing_key, event_action } = event;
    const incident = open().find((other) => other.routing_key === routing_key && other.dedup_key === dedup_key);
    if (event_action !== "trigger") {
      if (incident) incident.status = `${event_action}d`;
    } else if (incident) incident.triggers.push(event);
    else incidents.push({ routing_key, dedup_key, status: "triggered", triggers: [event] });
  }

  function respond({ method, url, body, json: event }) {
    if (method !== "POST" || !url.endsWith("/v2/enqueue")) return { status: 404, body: "Not Found" };
    const errors = errorsOf(event, Buffer.byteLength(body), keys);
    if (errors.length > 0) {
      rejected.push(errors);
      return { status: 400, body: { status: "invalid event", message: "Event object is invalid", errors } };
    }
    if (overLimit(event.routing_key)) return { status: 429, body: { status: "throttle exceeded" } };
    const dedup_key = event.dedup_key ?? randomUUID();
    events.push(event);
    apply(event, dedup_key);
    return { status: 202, body: { status: "success", message: "Event processed", dedup_key } };
  }

  return Object.assign(await startHttpReceiver({ ...http, respond }), { events, rejected, incidents, open });
}

function errorsOf(event, bytes, keys) {
  if (typeof event !== "object" || event === null) return ["the body is not a JSON object"];
  const { routing_key, event_action, dedup_key, payload, links = [], images = [] } = event;
  const filled = (value) => typeof value === "string" && value.trim() !== "";
  const trigger = event_action === "trigger";
  const rules = {
    "the event is over 512 KB": bytes <= MAX_EVENT_BYTES,
    "'routing_key' is missing or unknown": filled(routing_key) && (!keys || keys.includes(routing_key)),
    "'event_action' is invalid": ACTIONS.includes(event_action),
    "'dedup_key' is missing": trigger || filled(dedup_key),
    "'dedup_key' is over 255 characters": !(dedup_key?.length > 255),
    "'summary' is missing or blank": !trigger || filled(payload?.summary),
    "'summary' is over 1024 characters": !(payload?.summary?.length > 1024),
    "'source' is missing or blank": !trigger || filled(payload?.source),
    "'severity' is invalid": !trigger || SEVERITIES.includes(payload?.severity),
    "'timestamp' is invalid": payload?.timestamp === undefined || !Number.isNaN(Date.parse(payload.timestamp)),
    "a link has no 'href'": links.every((link) => filled(link.href)),
    "an image's 'src' is not HTTPS": images.every((image) => image.src?.startsWith("https://")),
  };
  return Object.keys(rules).filter((error) => !rules[error]);
}
