import { isUtf8 } from "node:buffer";
import { messageOf, UserError } from "../errors.ts";

export interface DecodedText {
  text: string;
  /** Nothing marks a file as Windows-1252: it is what is left when the bytes are not Unicode. */
  guessed: boolean;
}

// Bytes 0x80 to 0x9F. Node 20's own "windows-1252" decoder reads them as Latin-1 control characters.
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** A file's text from UTF-8, UTF-16 in either byte order, or Windows-1252, without its byte-order mark. */
export function decodeText(bytes: Buffer): DecodedText {
  const start = bytes.toString("hex", 0, 4);
  if (/^(fffe0000|0000|..000000)/.test(start)) throw new UserError("it is UTF-32 or not text; save it as UTF-8");
  // Without a mark, UTF-16 shows by the zero byte of its first character, which in JSON is ASCII.
  if (/^(fffe|..00)/.test(start)) return { text: decodeUtf16(bytes, "utf-16le"), guessed: false };
  if (/^(feff|00)/.test(start)) return { text: decodeUtf16(bytes, "utf-16be"), guessed: false };
  const body = start.startsWith("efbbbf") ? bytes.subarray(3) : bytes;
  if (isUtf8(body)) return { text: body.toString("utf8"), guessed: false };
  const text = body.toString("latin1").replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 128));
  return { text, guessed: true };
}

function decodeUtf16(bytes: Buffer, encoding: string): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new UserError("it starts as UTF-16 but does not go on so; save it as UTF-8");
  }
}

const REASONS = new Map([
  ["ENOENT", "it does not exist"],
  ["EACCES", "permission denied"],
  ["EISDIR", "it is a directory"],
  ["ENOTDIR", "it is not a directory, or not in one"],
]);

/** Why a file could not be read, without repeating its name. */
export function whyUnreadable(error: unknown): string {
  return (error instanceof Error && "code" in error && REASONS.get(String(error.code))) || messageOf(error);
}
