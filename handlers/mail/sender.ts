import { wordsOf } from "../alert/wording.ts";
import type { SenderContext } from "../define.ts";
import type { Notification, Outcome, Sender } from "../handler-type.ts";
import { RecentMap } from "../shared/recent.ts";
import { withTimeout } from "../shared/timeout.ts";
import { messageFor } from "./message.ts";
import { audiencesOf } from "./recipients.ts";
import type { MailSettings } from "./settings.ts";
import { createSmtpPool } from "./smtp.ts";

const DEFAULT_TIMEOUT_SECONDS = 30;
const MAX_PARTLY_SENT = 10_000;
// Long enough for greylisting. After that, one full mailbox must not hold back the event's later mail to everyone.
const PARTLY_SENT_RETRY_MS = 15 * 60_000;

/** A delivery that some recipients have taken, so that its retries go only to the others. */
interface Progress {
  since: number;
  accepted: Set<string>;
}

export function createMailSender(
  handler: { name: string; timeout?: number; concurrency: number },
  settings: MailSettings,
  context: SenderContext,
): Sender {
  const { clock } = context;
  const pool = createSmtpPool(settings.smtp, handler.concurrency, context);
  const partlySent = new RecentMap<Progress>(MAX_PARTLY_SENT);

  async function sendToRest(notification: Notification, progress: Progress, signal: AbortSignal): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    for (const { addresses, events } of audiencesOf(notification.events, settings, context.settings.raw)) {
      const rest = addresses.filter((address) => !progress.accepted.has(address));
      if (rest.length === 0) continue;
      const theirs = { ...notification, events };
      const message = messageFor(handler.name, theirs, wordsOf(theirs, context.settings), settings);
      for (const [address, outcome] of await pool.send(message, rest, signal)) {
        if (outcome.result === "sent") progress.accepted.add(address);
        outcomes.push(outcome);
      }
    }
    return outcomes;
  }

  return {
    async send(notification) {
      // A group that has grown since the last attempt is news to everyone.
      const key = `${notification.id} ${notification.events.length}`;
      const progress = partlySent.get(key) ?? { since: clock.now(), accepted: new Set() };
      const outcomes = await withTimeout(clock, handler.timeout || DEFAULT_TIMEOUT_SECONDS, (signal) =>
        sendToRest(notification, progress, signal),
      );
      if (outcomes.length === 0) return { result: "failed", detail: "the event has no recipient" };

      const detail = [...new Set(outcomes.map((outcome) => outcome.detail))].join("; ");
      const deferred = outcomes.some(({ result }) => result === "retry");
      if (progress.accepted.size === 0) return { result: deferred ? "retry" : "failed", detail };
      if (deferred) {
        partlySent.set(key, progress);
        return { result: clock.now() - progress.since < PARTLY_SENT_RETRY_MS ? "retry" : "failed", detail };
      }
      partlySent.delete(key);
      if (outcomes.some(({ result }) => result === "failed")) {
        const fields = { handler: handler.name, delivery_id: notification.id };
        context.log.repeating("warn", "mail was refused for some recipients", { ...fields, reason: detail });
      }
      return { result: "sent", detail };
    },
    close: pool.close,
  };
}
