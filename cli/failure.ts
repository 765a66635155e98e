import { UserError } from "../core/errors.ts";

export const EXIT = {
  /** The command ran, and the answer is no: not found, not healthy, nobody told. */
  no: 1,
  usage: 2,
  unreachable: 3,
  denied: 4,
} as const;

/** A problem the user can put right, with the exit code that tells a script which kind it is. */
export class Failure extends UserError {
  readonly exitCode: number;

  constructor(exitCode: number, message: string) {
    super(message);
    this.exitCode = exitCode;
  }
}
