import { type Parameters, withQuery } from "./address.ts";
import { SharedValue, useShared } from "./shared-value.ts";

export interface Route {
  /** As it is in the address, such as `#/events/web-1/disk`. */
  path: string;
  segments: string[];
  query: URLSearchParams;
}

const route = new SharedValue(readRoute());
addEventListener("hashchange", () => route.set(readRoute()));

function readRoute(): Route {
  const [path = "", ...query] = (location.hash || "#/events").split("?");
  const segments = path.slice(1).split("/").filter(Boolean).map(decoded);
  return { path, segments, query: new URLSearchParams(query.join("?")) };
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export function useRoute(): Route {
  return useShared(route);
}

/** Changes this page's filters, which goes back to its first page unless `page` is among them. */
export function setQuery(changes: Parameters, step: "pushState" | "replaceState" = "pushState"): void {
  const { path, query } = route.get();
  history[step](null, "", withQuery(path, { ...Object.fromEntries(query), page: undefined, ...changes }));
  route.set(readRoute());
}
