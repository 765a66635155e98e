#!/usr/bin/env node
import { UserError } from "../core/errors.ts";
import { buildProgram } from "./program.ts";

try {
  const program = await buildProgram(process.argv[2]);
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof UserError ? error.message : error);
  process.exit(1);
}
