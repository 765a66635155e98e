import type { IncomingMessage } from "node:http";
import type { Limits } from "../../../core/config/settings.ts";
import { decodeText } from "../../../core/config/text-file.ts";
import { messageOf } from "../../../core/errors.ts";
import { nestsDeeperThan } from "../../../core/model/attributes.ts";
import { ApiError } from "../errors.ts";

/** A body as JSON, whatever its content type says. An empty one is undefined. */
export async function readJson(request: IncomingMessage, limits: Limits): Promise<unknown> {
  const bytes = await readBytes(request, limits.body_size);
  if (bytes.length === 0) return undefined;
  let value: unknown;
  try {
    value = JSON.parse(decodeText(bytes).text);
  } catch (error) {
    // The parser quotes the text, which may hold a password.
    const reason = messageOf(error).replace(/,? ?(\.\.\.)?".*/s, "");
    throw new ApiError(400, `the body is not JSON: ${reason}`, { rejected: "malformed" });
  }
  checkNesting(value, limits);
  return value;
}

export function checkNesting(value: unknown, { nesting }: Limits): void {
  if (!nestsDeeperThan(value, nesting)) return;
  throw new ApiError(400, `the body nests deeper than tocsin.limits.nesting, ${nesting}`, { rejected: "too_deep" });
}

export function tooLarge(setting: keyof Limits, limit: number): ApiError {
  const reason = `the body is too large: tocsin.limits.${setting} is ${limit} bytes`;
  return new ApiError(413, reason, { rejected: "too_large" });
}

/** Past the limit the rest is let go by, not cut off, so that a caller who is still sending gets the answer. */
function readBytes(request: IncomingMessage, limit: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cutShort = (): void => reject(new ApiError(400, "the body was cut short"));
    if (request.destroyed) return cutShort();
    if (Number(request.headers["content-length"]) > limit) return reject(tooLarge("body_size", limit));
    const chunks: Buffer[] = [];
    let size = 0;
    const take = (chunk: Buffer): void => {
      size += chunk.length;
      chunks.push(chunk);
      if (size <= limit) return;
      chunks.length = 0;
      request.off("data", take);
      reject(tooLarge("body_size", limit));
    };
    request.on("data", take).on("error", cutShort);
    request.on("end", () => resolve(Buffer.concat(chunks)));
  });
}
