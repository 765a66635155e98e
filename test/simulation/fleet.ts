// One or two real servers on a store in memory. Ingest, the deadlines and delivery are the product's own. The clock
// jumps from one moment at which something is due to the next, so a day costs only what happens in it.
import { meetDeadlines } from "../../server/actions/deadlines.ts";
import { createContext } from "../../server/context.ts";
import { startDelivery } from "../../server/delivery/dispatcher.ts";
import { Senders } from "../../server/delivery/senders.ts";
import { startIngest } from "../../server/ingest/ingest.ts";
import { Leadership } from "../../server/schedule/leadership.ts";
import { requestRetries } from "../../server/schedule/retries.ts";
import { MemoryStore } from "./memory-store.ts";

const never = () => new Promise(() => {});
const turn = () => new Promise(setImmediate);

export class Fleet {
  store = new MemoryStore();
  servers = [];
  /** What the servers have logged as errors, other than a failed delivery. */
  errors = [];
  /** The check requests since the oracle last looked, each as `subscription check`. */
  requests = [];
  now: number;
  #random;
  #receivers;
  #onCrash;
  #messages = [];
  #operations = 0;

  constructor({ now, random, receivers, onCrash }) {
    this.now = now;
    this.#random = random;
    this.#receivers = receivers;
    this.#onCrash = onCrash;
    this.moveTo(now);
  }

  start(index: number, settings) {
    const server = { index, settings, consumers: {}, timers: new Set(), dead: false, crashIn: Infinity };
    // Two servers' calls interleave at random, but each server's keep their order, as on a connection.
    let line = Promise.resolve();
    const takeTurn = () => {
      for (let wait = this.#random.between(1, 3); wait > 0; wait--) line = line.then(() => {});
      return line;
    };
    // A dead server's calls never return. It may die just before an operation, or just after.
    const operation =
      (run) =>
      async (...args) => {
        this.#operations++;
        if (this.servers.length > 1) await takeTurn();
        const dying = !server.dead && server.crashIn-- <= 0;
        if (server.dead || (dying && this.#random.chance(0.5))) return dying ? this.#kill(server) : never();
        const answer = run(...args);
        return dying ? this.#kill(server) : answer;
      };
    const store = { name: "memory", connected: true, compact: true };
    for (const method of ["read", "commit", "ranges", "count"])
      store[method] = operation(this.store[method].bind(this.store));
    const clock = {
      now: () => this.now,
      after: (delayMs: number, callback) => {
        const timer = { at: this.now + delayMs, callback };
        server.timers.add(timer);
        return () => server.timers.delete(timer);
      },
      send: operation((notification) => this.#receivers.receive(notification, this.now)),
    };
    const transport = {
      connected: true,
      publish: async ({ name }, body) => void this.requests.push(`${name} ${JSON.parse(body).name}`),
      consume(queue, _size, work) {
        server.consumers[queue.exchange.name] = { work, busy: false };
      },
    };
    server.context = createContext({ settings, store, transport, clock, log: this.#logger() });
    server.leadership = new Leadership(server.context);
    this.servers[index] = server;
    startIngest(server.context, new AbortController().signal);
    startDelivery(server.context, new Senders(server.context, undefined));
    void server.leadership.renew();
  }

  /** A context that is not about to crash, as an API process would have. */
  async act(action) {
    const [server] = this.servers;
    const { crashIn } = server;
    server.crashIn = Infinity;
    const answer = await action(server.context);
    server.crashIn = crashIn;
    return answer;
  }

  publish(queue: string, server: number, message) {
    this.#messages.push({ queue, server, body: Buffer.from(JSON.stringify(message)), redelivered: false });
  }

  /** Sets the clock. The servers were listening all the while, so this stands in for the probes in between. */
  moveTo(time: number) {
    this.now = time;
    const value = JSON.stringify({ upTo: time, gaps: [] });
    for (const queue of ["results", "keepalives"])
      this.store.records.set(`hearing/${queue}`, { version: "probed", value });
    this.store.records.set("hearing-alerts/", { version: "probed", value });
  }

  /** Runs the servers until they have nothing left to do at this moment. */
  async settle() {
    for (let rounds = 0; ; rounds++) {
      if (rounds > 500) throw new Error("the servers never come to rest");
      for (const server of this.servers) if (server.dead) this.#restart(server);
      this.#deliverMessages();
      await this.#idle();
      if (this.#messages.length > 0 || this.servers.some(({ dead }) => dead)) continue;
      const [leader] = this.servers;
      let more = true;
      meetDeadlines(leader.context).then(
        (answer) => {
          more = answer;
        },
        (error) => this.errors.push(error.stack),
      );
      await this.#idle();
      if (this.#earliest("due/retries") <= this.now) {
        for (const { context } of this.servers) requestRetries(context).catch((error) => this.errors.push(error.stack));
      }
      if (this.#earliest("due/lanes/") <= this.now) this.poll();
      await this.#idle();
      const waiting = this.#earliest("due/wakes") <= this.now || this.#earliest("due/releases") <= this.now;
      if (this.errors.length > 0 || (!more && !waiting && !this.servers.some(({ dead }) => dead))) return;
    }
  }

  /** The next moment at which the store has something due. Keepalives count only while a host is silent. */
  nextDue(watchKeepalives: boolean) {
    let next = Infinity;
    for (const [name, index] of this.store.indexes) {
      if (!name.startsWith("due/") || (name === "due/keepalives" && !watchKeepalives)) continue;
      const [first] = index.range({ index: name, min: this.now + 1, limit: 1 });
      // A lane that is due and was not claimed waits for a pause to end.
      const paused = name.startsWith("due/lanes/") && this.#earliest(name) <= this.now;
      next = Math.min(next, first?.score ?? Infinity, paused ? this.now + 15_000 : Infinity);
    }
    return Math.ceil(next);
  }

  #earliest(prefix: string) {
    let earliest = Infinity;
    for (const [name, index] of this.store.indexes) {
      if (name.startsWith(prefix)) earliest = Math.min(earliest, index.range({ index: name, limit: 1 })[0].score);
    }
    return earliest;
  }

  /** Lets each server's outbox poll run, in either order. */
  poll() {
    for (const server of this.#random.chance(0.5) ? this.servers : this.servers.toReversed()) {
      for (const timer of [...server.timers].filter(({ at }) => at <= this.now + 200)) {
        server.timers.delete(timer);
        timer.callback();
      }
    }
  }

  async #idle() {
    // A transaction that lost two races waits one turn before its next try.
    for (let seen = -1; seen !== this.#operations; ) {
      seen = this.#operations;
      await turn();
    }
  }

  #deliverMessages() {
    for (const server of this.servers) {
      for (const [queue, consumer] of Object.entries(server.consumers)) {
        const messages = this.#messages.filter((one) => one.queue === queue && one.server === server.index);
        if (messages.length === 0 || consumer.busy) continue;
        consumer.busy = true;
        consumer.work({ messages, lost: new AbortController().signal }).then(
          () => {
            this.#messages = this.#messages.filter((one) => !messages.includes(one));
            consumer.busy = false;
          },
          (error) => this.errors.push(error.stack),
        );
      }
    }
  }

  #kill(server) {
    server.dead = true;
    return never();
  }

  #restart({ index, settings }) {
    for (const message of this.#messages) message.redelivered ||= message.server === index;
    this.#onCrash();
    this.start(index, settings);
  }

  #logger() {
    const ignore = () => {};
    const note = (message: string, fields) => {
      if (message !== "delivery failed") this.errors.push(`${message}: ${fields?.error?.stack ?? fields?.reason}`);
    };
    const log = {
      debug: ignore,
      info: ignore,
      warn: ignore,
      error: note,
      repeating: (level: string, message: string, fields) =>
        (level === "error" || fields?.error) && note(message, fields),
      isEnabled: () => false,
      with: () => log,
      named: () => log,
    };
    return log;
  }
}
