import parseAddresses from "nodemailer/lib/addressparser";
import { type Attributes, stringsOf, valueAt } from "../../core/model/attributes.ts";
import type { Event } from "../../core/model/event.ts";
import type { MailSettings } from "./settings.ts";

// A local name such as `root` is an address too.
const ADDRESS = /^[^\s<>@,\p{Cc}]+(@[^\s<>@,\p{Cc}]+)?$/u;

/** People who are to hear of the same events, and so share one message. */
export interface Audience {
  addresses: string[];
  events: Event[];
}

/** Gives each recipient one message, which holds only the events that are theirs. */
export function audiencesOf(events: Event[], settings: MailSettings, raw: Attributes): Audience[] {
  const eventsByAddress = new Map<string, Event[]>();
  for (const event of events) {
    for (const address of recipientsOf(event, settings, raw)) {
      const theirs = eventsByAddress.get(address) ?? [];
      eventsByAddress.set(address, theirs);
      theirs.push(event);
    }
  }
  const audiences = new Map<string, Audience>();
  for (const [address, theirs] of eventsByAddress) {
    const key = theirs.map((event) => event.id).join();
    const audience = audiences.get(key) ?? { addresses: [], events: theirs };
    audiences.set(key, audience);
    audience.addresses.push(address);
  }
  return [...audiences.values()];
}

/** The bare addresses in lists such as `Ops <ops@example.com>, root`. */
function addressesIn(lists: string[]): string[] {
  return lists
    .flatMap((list) => parseAddresses(list, { flatten: true }))
    .map(({ address, name }) => address || name)
    .filter((address) => ADDRESS.test(address));
}

function recipientsOf({ client, check }: Event, settings: MailSettings, raw: Attributes): Set<string> {
  const ofClient = addressesIn(stringsOf(client.mail_to));
  const bySubscription = stringsOf(check.subscribers).map((name) => valueAt(settings.subscriptions, [name, "mail_to"]));
  const byContact = [check.contact, check.contacts, client.contact, client.contacts]
    .flatMap(stringsOf)
    .map((name) => valueAt(raw, ["contacts", name, "email", "to"]));
  return new Set([
    ...(ofClient.length > 0 ? ofClient : addressesIn(settings.to)),
    ...addressesIn([...bySubscription, ...byContact].flatMap(stringsOf)),
  ]);
}
