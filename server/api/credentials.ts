import { createHash, randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { MAX_SCRYPT_MEMORY, type PasswordHash } from "../../core/config/hashes.ts";

const COST = { N: 2 ** 15, r: 8, p: 1 };
const KEY_BYTES = 32;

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

export async function passwordMatches(password: string, { cost, salt, key }: PasswordHash): Promise<boolean> {
  return timingSafeEqual(await derive(password, salt, cost), key);
}

function derive(password: string, salt: Buffer, cost: typeof COST): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password, salt, KEY_BYTES, { ...cost, maxmem: MAX_SCRYPT_MEMORY }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}
