import type { LogLevel } from "./logger.ts";

export const ROOT = "root";

/** Logstash's `level_value`. */
export const LEVEL_VALUES: Record<LogLevel, number> = {
  debug: 10_000,
  info: 20_000,
  warn: 30_000,
  error: 40_000,
  fatal: 50_000,
};

/** Shared by all loggers of one name, so that a change of level reaches those already made. */
export interface Channel {
  readonly name: string;
  level: LogLevel;
}

/** The level of each logger: set at run time, else configured, else the root's. */
export class Levels {
  readonly #channels = new Map<string, Channel>();
  readonly #overrides = new Map<string, LogLevel>();
  #configured = new Map<string, LogLevel>();
  #debugging = false;

  channel(name: string): Channel {
    const channel = this.#channels.get(name) ?? { name, level: this.#levelOf(name) };
    this.#channels.set(name, channel);
    return channel;
  }

  all(): Record<string, LogLevel> {
    const names = [ROOT, ...this.#channels.keys(), ...this.#configured.keys(), ...this.#overrides.keys()];
    return Object.fromEntries(names.map((name) => [name, this.#levelOf(name)]));
  }

  configure(levels: Record<string, LogLevel>): void {
    this.#configured = new Map(Object.entries(levels));
    this.#apply();
  }

  /** Also ends `toggleDebug`, which would hide the change. */
  override(name: string, level: LogLevel | undefined): void {
    if (level) this.#overrides.set(name, level);
    else this.#overrides.delete(name);
    this.#debugging = false;
    this.#apply();
  }

  toggleDebug(): void {
    this.#debugging = !this.#debugging;
    this.#apply();
  }

  #levelOf(name: string): LogLevel {
    if (this.#debugging) return "debug";
    return this.#overrides.get(name) ?? this.#configured.get(name) ?? (name === ROOT ? "info" : this.#levelOf(ROOT));
  }

  #apply(): void {
    for (const channel of this.#channels.values()) channel.level = this.#levelOf(channel.name);
  }
}
