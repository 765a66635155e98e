export interface Command {
  /** Run under `sh -c`. */
  command: string;
  stdin?: string | Buffer;
  /** Added to the runner's environment. */
  env?: Record<string, string>;
  /** In place of the runner's default. */
  timeoutMs?: number | undefined;
  /** In place of the runner's default. */
  maxOutputBytes?: number;
}

export interface CommandResult {
  /** The exit code; 2 after a timeout; 3 after death by signal, or when the command could not start. */
  status: number;
  /** Standard output and error together, as valid UTF-8, marked where it was cut. */
  output: string;
  timedOut: boolean;
  cut: boolean;
  durationMs: number;
}

export interface CommandRunner {
  /** Never rejects: whatever goes wrong is told in the result. */
  run(command: Command): Promise<CommandResult>;
  /** Ends the commands still running. */
  close(): Promise<void>;
}
