/** Lines that wait for a reader. When full it refuses the newest, because the start of a trouble explains the rest. */
export class Backlog {
  /** Lines refused or given up on. */
  dropped = 0;
  readonly #capacity: number;
  #lines: string[] = [];
  #bytes = 0;

  constructor(capacityBytes: number) {
    this.#capacity = capacityBytes;
  }

  get isEmpty(): boolean {
    return this.#lines.length === 0;
  }

  add(line: string): void {
    const bytes = Buffer.byteLength(line);
    if (this.#bytes + bytes > this.#capacity) {
      this.dropped++;
      return;
    }
    this.#lines.push(line);
    this.#bytes += bytes;
  }

  /** The oldest lines. They stay until removed, so a failed write can be tried again. */
  oldest(count: number): string[] {
    return this.#lines.slice(0, count);
  }

  remove(count: number): void {
    for (const line of this.#lines.splice(0, count)) this.#bytes -= Buffer.byteLength(line);
  }

  dropAll(): void {
    this.dropped += this.#lines.length;
    this.#lines = [];
    this.#bytes = 0;
  }
}
