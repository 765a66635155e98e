import { createInterface } from "node:readline";
import { buffer } from "node:stream/consumers";
import type { Command } from "commander";
import { decodeText } from "../../core/config/text-file.ts";
import { hashPassword, hashToken } from "../../server/api/credentials.ts";
import { EXIT, Failure } from "../failure.ts";
import { note, print } from "../terminal/output.ts";

/** A token's hash is fast, so only the token's length protects it. */
const SHORTEST_SAFE_TOKEN = 20;

export function define(command: Command): void {
  command
    .description("Turn a password on standard input into a password_hash for api.users")
    .option("--token", "the input is a token, and the output its token_hash")
    .action(async ({ token }: { token?: boolean }) => {
      const noun = token ? "token" : "password";
      const secret = process.stdin.isTTY ? await askTwice(noun) : await readInput();
      if (secret.trim() === "") throw new Failure(EXIT.usage, `There is no ${noun} on standard input.`);
      if (/[\r\n]/.test(secret)) throw new Failure(EXIT.usage, `The ${noun} must be one line.`);
      if (token && secret.length < SHORTEST_SAFE_TOKEN) {
        note("warning: a token this short can be guessed from its hash; make one with `openssl rand -hex 32`");
      }
      print(token ? hashToken(secret.trim()) : await hashPassword(secret));
    });
}

async function readInput(): Promise<string> {
  return decodeText(await buffer(process.stdin)).text.replace(/\r?\n$/, "");
}

async function askTwice(noun: string): Promise<string> {
  // With no output to echo to, what is typed is not shown.
  const terminal = createInterface({ input: process.stdin, terminal: true });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const { value = "" } = await lines.next();
    process.stderr.write("\n");
    return value;
  };
  const secret = await ask(`The ${noun}: `);
  const again = secret && (await ask("Once more: "));
  terminal.close();
  if (again !== secret) throw new Failure(EXIT.usage, "The two differ.");
  return secret;
}
