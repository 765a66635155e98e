import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { valueAt } from "../../core/model/attributes.ts";
import type { ClientContext } from "../context.ts";
import { revealed } from "../identity.ts";

const MAX_FAILURES = 10;
const WINDOW_MS = 60_000;

function digest(value: string | Buffer): Buffer {
  return createHash("sha256").update(value).digest();
}

/** Makes the check of a request's Basic credentials. An address gets ten wrong guesses a minute. */
export function createLogin(context: ClientContext): (request: IncomingMessage) => "allowed" | "denied" | "throttled" {
  const failures = new Map<string | undefined, number>();
  let windowStart = 0;

  return ({ headers, socket: { remoteAddress } }) => {
    const now = context.clock.now();
    if (Math.abs(now - windowStart) >= WINDOW_MS) {
      failures.clear();
      windowStart = now;
    }
    const failed = failures.get(remoteAddress) ?? 0;
    if (failed >= MAX_FAILURES) return "throttled";

    const setting = (key: string): string | undefined =>
      revealed(valueAt(context.settings.client, ["http_socket", key]));
    const [user, password] = [setting("user"), setting("password")];
    const offered = /^Basic +(\S+)$/i.exec(headers.authorization ?? "")?.[1];
    if (!user || !password || !offered) return "denied";
    if (timingSafeEqual(digest(Buffer.from(offered, "base64")), digest(`${user}:${password}`))) return "allowed";
    failures.set(remoteAddress, failed + 1);
    return "denied";
  };
}
