import { createHash, randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { UserError } from "../../core/errors.ts";

const COST = { N: 2 ** 15, r: 8, p: 1 };
const MAX_MEMORY = 256 * 1024 * 1024;
const KEY_BYTES = 32;
const PASSWORD_HASH = /^scrypt:(\d{1,7}):(\d{1,2}):(\d{1,2}):([\w-]{22}):([\w-]{43})$/;
const TOKEN_HASH = /^sha256:([\da-f]{64})$/i;

export interface PasswordHash {
  cost: typeof COST;
  salt: Buffer;
  key: Buffer;
}

/** `scrypt:N:r:p:SALT:KEY`, with no character that a shell or a template would expand. */
export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16);
  const key = await derive(password, salt, COST);
  return ["scrypt", COST.N, COST.r, COST.p, salt.toString("base64url"), key.toString("base64url")].join(":");
}

/** A token is long and random, so a fast hash protects it. */
export function hashToken(token: string): string {
  return `sha256:${sha256(token).toString("hex")}`;
}

export function sha256(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

export function parsePasswordHash(text: string): PasswordHash {
  const [, N, r, p, salt, key] = PASSWORD_HASH.exec(text.trim()) ?? [];
  const cost = { N: Number(N), r: Number(r), p: Number(p) };
  const affordable = cost.r > 1 && cost.p > 0 && 256 * cost.N * cost.r <= MAX_MEMORY;
  if (!salt || !key || !affordable || cost.N < 128 || !Number.isInteger(Math.log2(cost.N))) {
    throw new UserError("its password_hash was not made by `tocsin hash`");
  }
  return { cost, salt: Buffer.from(salt, "base64url"), key: Buffer.from(key, "base64url") };
}

/** The SHA-256 of the token. */
export function parseTokenHash(text: string): Buffer {
  const hex = TOKEN_HASH.exec(text.trim())?.[1];
  if (!hex) throw new UserError("its token_hash was not made by `tocsin hash`");
  return Buffer.from(hex, "hex");
}

export async function passwordMatches(password: string, { cost, salt, key }: PasswordHash): Promise<boolean> {
  return timingSafeEqual(await derive(password, salt, cost), key);
}

function derive(password: string, salt: Buffer, cost: typeof COST): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password, salt, KEY_BYTES, { ...cost, maxmem: MAX_MEMORY }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}
