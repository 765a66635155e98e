export const RENEWAL_LOOK_MS = 120_000;
/** An hour's worth. */
const LOOKS_BETWEEN_SWEEPS = 30;

/**
 * Which of a client's subscriptions to bind again. The broker tells nobody when a binding goes with its exchange, and
 * a whole fleet cannot keep asking. So a subscription is renewed when its requests stop, and all are once in a while.
 */
export class Renewals {
  readonly #subscriptions: readonly string[];
  #heard = new Set<string>();
  #heardBefore = new Set<string>();
  #looks = 0;

  constructor(subscriptions: readonly string[]) {
    this.#subscriptions = subscriptions;
  }

  heard(subscription: string): void {
    this.#heard.add(subscription);
  }

  /** To be asked at each look. */
  due(): string[] {
    const [heard, before] = [this.#heard, this.#heardBefore];
    [this.#heard, this.#heardBefore] = [new Set(), heard];
    const sweeping = ++this.#looks % LOOKS_BETWEEN_SWEEPS === 0;
    return this.#subscriptions.filter((name) => !heard.has(name) && (sweeping || before.has(name)));
  }
}
