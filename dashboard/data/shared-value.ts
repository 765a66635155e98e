import { useLayoutEffect, useState } from "preact/hooks";

/** A value that lives outside the component tree, and so outlasts whatever is drawn. */
export class SharedValue<T> {
  readonly #listeners = new Set<() => void>();
  #value: T;

  constructor(initial: T) {
    this.#value = initial;
  }

  get(): T {
    return this.#value;
  }

  set(value: T): void {
    if (value === this.#value) return;
    this.#value = value;
    for (const listener of [...this.#listeners]) listener();
  }

  /** Returns the way to stop listening. */
  listen(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}

/** Reads the value, and draws the component again when it changes. */
export function useShared<T>(shared: SharedValue<T>): T {
  const [, redraw] = useState({});
  useLayoutEffect(() => shared.listen(() => redraw({})), [shared]);
  return shared.get();
}
