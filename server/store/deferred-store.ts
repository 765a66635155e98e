import { type Store, StoreError } from "./store.ts";

/** Stands in for a store that is still being opened. Until it is, every operation fails as in an outage. */
export function deferredStore(
  name: string,
  opening: Promise<Store>,
  whyNot: () => string | undefined = () => undefined,
): Store {
  let store: Store | undefined;
  // Whoever opens the store deals with a failure to.
  const settled = opening.then(
    (opened) => {
      store = opened;
    },
    () => {},
  );
  const unavailable = (): Promise<never> =>
    Promise.reject(new StoreError(whyNot() ?? `${name} is not connected yet`, false));
  return {
    name,
    get connected() {
      return store?.connected ?? false;
    },
    get compact() {
      return store?.compact;
    },
    read: (keys) => store?.read(keys) ?? unavailable(),
    commit: (commit) => store?.commit(commit) ?? unavailable(),
    ranges: (ranges) => store?.ranges(ranges) ?? unavailable(),
    count: (selection) => store?.count(selection) ?? unavailable(),
    scan: (prefix) => store?.scan(prefix) ?? unavailable(),
    facts: () => store?.facts() ?? unavailable(),
    close: () => settled.then(() => store?.close()),
  };
}
