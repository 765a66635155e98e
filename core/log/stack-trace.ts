import { createHash } from "node:crypto";
import { fileURLToPath } from "node:url";
import { messageOf } from "../errors.ts";

const MOST_ERRORS = 8;
const FRAME = /^\s+at /;
const FOREIGN = /\bnode_modules[/\\]|\bclient-libraries\.js:|[( ]node:|\((?:<anonymous>|native|index \d+)\)$/;

// Removed from frames first: an installed Tocsin is itself inside a node_modules, and the hash must not depend on where.
const HOME_URL = new URL("../..", import.meta.url);
const HOME_PATH = fileURLToPath(HOME_URL);

export interface StackTrace {
  text: string;
  /** The same for the same kind of error thrown along the same way, whatever its message. */
  hash: string;
}

/** The error and its causes, with Tocsin's own frames kept and runs of other frames folded. */
export function stackTraceOf(error: Error): StackTrace {
  const lines: string[] = [];
  const hash = createHash("sha256");
  for (const link of chainOf(error)) {
    const lead = lines.length > 0 ? "Caused by: " : "";
    if (link instanceof Error) {
      const frames = framesOf(link);
      lines.push(`${lead}${link.name}: ${messageOf(link)}`, ...fold(frames));
      const ours = frames.filter((frame) => !FOREIGN.test(frame));
      // How deep the runtime was varies from call to call, so its frames count only when there are no others.
      hash.update([link.name, ...(ours.length > 0 ? ours : frames.slice(0, 1))].join("\n"));
    } else {
      lines.push(lead + messageOf(link));
    }
  }
  return { text: lines.join("\n"), hash: hash.digest("hex").slice(0, 8) };
}

function chainOf(error: Error): unknown[] {
  const chain = new Set<unknown>([error]);
  for (const link of chain) {
    if (!(link instanceof Error)) continue;
    for (const cause of [link.cause, ...(link instanceof AggregateError ? link.errors : [])]) {
      if (cause !== undefined && chain.size < MOST_ERRORS) chain.add(cause);
    }
  }
  return [...chain];
}

function framesOf({ stack = "", message }: Error): string[] {
  // The message may quote another program's stack.
  const start = stack.indexOf(message);
  return stack
    .slice(start < 0 ? 0 : start + message.length)
    .split("\n")
    .filter((line) => FRAME.test(line))
    .map((line) => `    ${line.trim().replace(HOME_URL.href, "").replace(HOME_PATH, "")}`);
}

/** The first frame always stays: it is where the error was thrown. */
function fold(frames: string[]): string[] {
  const lines: string[] = [];
  let run = 0;
  frames.forEach((frame, index) => {
    run = index > 0 && FOREIGN.test(frame) ? run + 1 : 0;
    if (run < 2) lines.push(frame);
    else lines[lines.length - 1] = `    ... ${run} library and runtime frames`;
  });
  return lines;
}
