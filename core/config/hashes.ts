export const MAX_SCRYPT_MEMORY: number = 256 * 1024 * 1024;
const PASSWORD_HASH = /^scrypt:(\d{1,7}):(\d{1,2}):(\d{1,2}):([\w-]{22}):([\w-]{43})$/;
const TOKEN_HASH = /^sha256:([\da-f]{64})$/i;

export interface PasswordHash {
  cost: { N: number; r: number; p: number };
  salt: Buffer;
  key: Buffer;
}

/** Undefined for text that `tocsin hash` would not print. */
export function parsePasswordHash(text: string): PasswordHash | undefined {
  const [, N, r, p, salt, key] = PASSWORD_HASH.exec(text.trim()) ?? [];
  const cost = { N: Number(N), r: Number(r), p: Number(p) };
  const affordable = cost.r > 1 && cost.p > 0 && 256 * cost.N * cost.r <= MAX_SCRYPT_MEMORY;
  if (!salt || !key || !affordable || cost.N < 128 || !Number.isInteger(Math.log2(cost.N))) return undefined;
  return { cost, salt: Buffer.from(salt, "base64url"), key: Buffer.from(key, "base64url") };
}

/** The SHA-256 of the token. Undefined for text that `tocsin hash --token` would not print. */
export function parseTokenHash(text: string): Buffer | undefined {
  const hex = TOKEN_HASH.exec(text.trim())?.[1];
  return hex === undefined ? undefined : Buffer.from(hex, "hex");
}
