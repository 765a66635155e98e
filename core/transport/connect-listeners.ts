/** Who is told of each connection. One who comes late still hears of the current one. */
export class ConnectListeners {
  /** Each listener, with whether it has heard of the current connection. */
  readonly #listeners = new Map<() => void, boolean>();
  #connected = false;

  add(listener: () => void): () => void {
    this.#listeners.set(listener, false);
    this.#tellSoon();
    return () => void this.#listeners.delete(listener);
  }

  update(connected: boolean): void {
    if (connected === this.#connected) return;
    this.#connected = connected;
    for (const listener of this.#listeners.keys()) this.#listeners.set(listener, false);
    this.#tellSoon();
  }

  #tellSoon(): void {
    queueMicrotask(() => {
      for (const [listener, told] of this.#listeners) {
        if (told || !this.#connected) continue;
        this.#listeners.set(listener, true);
        listener();
      }
    });
  }
}
