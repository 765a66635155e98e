export type Parameters = Record<string, string | number | boolean | undefined>;

/** A tag for paths, which escapes each name put into one: path`events/${client}/${check}`. */
export function path(parts: TemplateStringsArray, ...names: string[]): string {
  return String.raw(parts, ...names.map(encodeURIComponent));
}

/** Adds a query, leaving out what is undefined or empty. */
export function withQuery(base: string, parameters: Parameters): string {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined && value !== "");
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  // Commas are legal in a query, and keep a shared link readable.
  return query ? `${base}?${query.replaceAll("%2C", ",")}` : base;
}

export function eventLink(client: string, check: string): string {
  return path`#/events/${client}/${check}`;
}
