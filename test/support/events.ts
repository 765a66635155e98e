import { randomUUID } from "node:crypto";

const NOW = Date.UTC(2026, 0, 15, 12) / 1000;

/** A critical event of `web-1/disk`. `client` and `check` are merged into the defaults; other fields replace them. */
export function eventOf({ client = {}, check = {}, ...fields } = {}) {
  return {
    id: randomUUID(),
    client: { name: "web-1", address: "192.0.2.10", subscriptions: ["web"], ...client },
    check: {
      name: "disk",
      status: 2,
      output: "DISK CRITICAL - / is 97% full\n",
      issued: NOW,
      executed: NOW,
      history: ["0", "2"],
      total_state_change: 0,
      ...check,
    },
    occurrences: 1,
    occurrences_watermark: 1,
    last_ok: NOW - 60,
    action: "create",
    timestamp: NOW,
    silenced: false,
    silenced_by: [],
    opened_at: NOW,
    acknowledged: false,
    ...fields,
  };
}

/** The same event, ten minutes later and healthy. */
export function resolutionOf(event) {
  const check = { ...event.check, status: 0, output: "OK\n" };
  return { ...event, check, action: "resolve", timestamp: event.timestamp + 600 };
}

/** What the server hands a handler for one event or a group of them. */
export function notificationOf(eventOrEvents = eventOf(), fields = {}) {
  const events = [eventOrEvents].flat();
  const kind = events[0]?.action === "resolve" ? "resolve" : "alert";
  return { id: randomUUID(), kind, events, points: [], first: kind === "alert", correlationId: undefined, ...fields };
}
