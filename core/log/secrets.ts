const SHORTEST_WORD = 4;

// Name characters, and the punctuation that joins them into a path or host name: `/etc/sensu/`, `sensu-client`.
const WORD_START = String.raw`(?<![\p{L}\p{N}_/]|[\p{L}\p{N}][.-])`;
const WORD_END = String.raw`(?![\p{L}\p{N}_/]|[.-][\p{L}\p{N}])`;

/**
 * Finds known secrets in text. Most can only be there because they leaked. But `guest` or `sensu` is also a user,
 * a vhost and a folder: masking each occurrence would wreck the log and, by the gaps, tell the password.
 */
export interface SecretPatterns {
  /** Secrets that do not occur by chance, wherever they are. */
  distinctive: RegExp | undefined;
  /** The others, where they stand alone as a word or, if very short, are the whole text. */
  ordinary: RegExp | undefined;
  longest: number;
}

export function secretPatterns(secrets: Iterable<string>): SecretPatterns {
  const all = [...secrets].map((secret) => secret.trim()).filter((secret) => secret !== "");
  const distinctive = all.filter(isDistinctive).flatMap(spellingsOf);
  const ordinary = all.filter((secret) => !isDistinctive(secret));
  const words = ordinary.filter((secret) => secret.length >= SHORTEST_WORD).flatMap(spellingsOf);
  const alone = words.length > 0 ? `|${WORD_START}${anyOf(words)}${WORD_END}` : "";
  return {
    distinctive: distinctive.length > 0 ? new RegExp(anyOf(distinctive), "g") : undefined,
    ordinary: ordinary.length > 0 ? new RegExp(`^${anyOf(ordinary)}$${alone}`, "gu") : undefined,
    longest: distinctive.reduce((most, secret) => Math.max(most, secret.length), 0),
  };
}

function isDistinctive(secret: string): boolean {
  const isWordOrNumber = /^(?:[A-Za-z][a-z]*|\d+)$/.test(secret);
  return secret.length >= (isWordOrNumber ? 12 : 6);
}

/** As written, in JSON, and in the three encodings that the parts of a URL use. */
function spellingsOf(secret: string): string[] {
  const url = new URL("http://host");
  url.password = secret;
  const inForm = new URLSearchParams({ "": secret }).toString().slice(1);
  // A round trip through UTF-8 removes lone surrogates, on which encodeURIComponent throws.
  const inComponent = encodeURIComponent(Buffer.from(secret).toString());
  return [secret, JSON.stringify(secret).slice(1, -1), url.password, inForm, inComponent];
}

/** Longest first, so that a secret that begins with another is matched whole. */
function anyOf(texts: string[]): string {
  const sorted = [...new Set(texts)].sort((a, b) => b.length - a.length);
  return `(?:${sorted.map((text) => text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&")).join("|")})`;
}
