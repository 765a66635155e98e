import { Command } from "ioredis";
import { messageOf } from "../../core/errors.ts";

/** Room for a marker, a length and two line ends. */
const FRAMING_BYTES = 16;

/**
 * A command with thousands of text arguments. ioredis would copy the list, convert each item, and join them all into
 * one huge string. Writing them straight into a buffer takes a fraction of the time and leaves little garbage.
 */
export class BulkCommand extends Command {
  readonly #words: readonly string[];

  constructor(name: string, words: readonly string[]) {
    super(name, [], { replyEncoding: "utf8" });
    this.#words = words;
  }

  override toWritable(): Buffer {
    const words = [this.name].concat(this.#words);
    const lengths = words.map((word) => Buffer.byteLength(word));
    const out = Buffer.allocUnsafe(lengths.reduce((sum, length) => sum + length + FRAMING_BYTES, FRAMING_BYTES));
    let at = writeShort(out, 0, `*${words.length}\r\n`);
    words.forEach((word, n) => {
      at = writeShort(out, at, `$${lengths[n]}\r\n`);
      // ASCII needs only to be copied.
      at += out.write(word, at, lengths[n] === word.length ? "latin1" : "utf8");
      at = writeShort(out, at, "\r\n");
    });
    return out.subarray(0, at);
  }
}

/** For a few ASCII characters, a loop is cheaper than a call into native code. Gives the position after them. */
function writeShort(out: Buffer, at: number, text: string): number {
  for (let n = 0; n < text.length; n++) out[at + n] = text.charCodeAt(n);
  return at + text.length;
}

/** The pattern for `SCAN` that matches just this text. */
export function literalPattern(text: string): string {
  return text.replace(/[*?[\]\\]/g, "\\$&");
}

/** Whether Redis itself answered with this error. */
export function isRefusal(error: unknown): boolean {
  return error instanceof Error && error.name === "ReplyError";
}

export function isFull(error: unknown): boolean {
  return isRefusal(error) && messageOf(error).includes("OOM command not allowed");
}

/** Lua that has a full Redis take the rest of a script: it judges one by its first write, and never refuses an UNLINK. */
export const EVEN_WHEN_FULL = "redis.call('UNLINK', KEYS[1] .. ':none')";
