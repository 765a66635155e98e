#!/usr/bin/env node
import { setDefaultAutoSelectFamilyAttemptTimeout } from "node:net";
import { setFlagsFromString } from "node:v8";
import { UserError } from "../core/errors.ts";
import { Failure } from "./failure.ts";
import { runProgram } from "./program.ts";

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  // A reader such as `head` has seen all that it wants.
  if (error.code === "EPIPE") return;
  console.error(`Cannot write the output: ${error.message}`);
  process.exitCode ||= 1;
});

// A client mostly waits. Without the optimising compiler and a growing young heap it is 9 MB smaller, provided that
// this comes before its code loads.
if (process.argv[2] === "client") setFlagsFromString("--no-opt --semi-space-growth-factor=1");
// A server's young heap is small, and threads that share its collection take a core from Redis or the broker.
else setFlagsFromString("--no-parallel-scavenge");

// For connections that a library opens. Node gives up on each of a name's addresses after 250 ms. This allows for a
// lost packet, and still leaves time for a third address within the 3 s that a connection to Redis may take.
setDefaultAutoSelectFamilyAttemptTimeout(1400);

try {
  await runProgram(process.argv.slice(2));
} catch (error) {
  console.error(error instanceof UserError ? error.message : error);
  process.exit(error instanceof Failure ? error.exitCode : 1);
}
