import { StringDecoder } from "node:string_decoder";

export interface Output {
  output: string;
  cut: boolean;
}

export interface OutputCollector {
  /** Copies what it keeps, so the caller may reuse the chunk. */
  add(chunk: Buffer): void;
  finish(): Output;
}

/** The text within `maxBytes` of UTF-8, ending on a whole character, followed by a mark if anything was left out. */
export function cutOutput(text: string, maxBytes: number): Output {
  if (Buffer.byteLength(text) <= maxBytes) return { output: text, cut: false };
  // The decoder holds back a character that is not complete.
  const kept = new StringDecoder("utf8").write(Buffer.from(text).subarray(0, maxBytes));
  return { output: `${kept}\n[output cut at ${maxBytes} bytes]`, cut: true };
}

const LONGEST_CHARACTER_BYTES = 4;

/** Keeps the start of a command's output, and forgets the rest as it arrives. */
export function collectOutput(maxBytes: number): OutputCollector {
  const chunks: Buffer[] = [];
  let room = maxBytes + LONGEST_CHARACTER_BYTES;
  return {
    add(chunk) {
      if (room === 0) return;
      const kept = Buffer.from(chunk.subarray(0, room));
      chunks.push(kept);
      room -= kept.length;
    },
    finish() {
      room = 0;
      return cutOutput(Buffer.concat(chunks.splice(0)).toString(), maxBytes);
    },
  };
}
