const MAX_ENTRIES = 4096;
const MAX_KEY_CHARACTERS = 1 << 20;

/** Remembers results by key. Keys come off the wire, so the oldest go when there are too many or they are too long. */
export function memoize<T>(compute: (key: string) => T): (key: string) => T {
  const results = new Map<string, T>();
  let characters = 0;
  return (key) => {
    const known = results.get(key);
    if (known !== undefined || results.has(key)) return known as T;
    const result = compute(key);
    results.set(key, result);
    characters += key.length;
    for (const oldest of results.keys()) {
      if (results.size <= MAX_ENTRIES && characters <= MAX_KEY_CHARACTERS) break;
      results.delete(oldest);
      characters -= oldest.length;
    }
    return result;
  };
}
