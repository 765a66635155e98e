import { styleText } from "node:util";
import { type Severity, severityOf } from "../../core/model/severity.ts";
import { cut, oneLine, printable } from "../../handlers/shared/text.ts";
import { jsonEscape } from "./words.ts";

export type Colour = "green" | "yellow" | "red" | "magenta" | "bold";
/** Text is made harmless when it is printed, so a colour travels beside it and not inside. */
export type Cell = string | number | null | undefined | { text: string; colour: Colour };

const GAP = "  ";
const WIDEST_CELL = 300;
const NARROWEST_LAST_COLUMN = 20;
const SEVERITY_COLOURS: Record<Severity, Colour> = {
  ok: "green",
  warning: "yellow",
  critical: "red",
  unknown: "magenta",
};

export function severityCell(status: number): Cell {
  const severity = severityOf(status);
  return { text: severity, colour: SEVERITY_COLOURS[severity] };
}

export function print(text = ""): void {
  process.stdout.write(`${printable(text)}\n`);
}

/** A remark for the person, kept out of what a script reads. */
export function note(text: string): void {
  console.error(printable(text));
}

export function printJson(value: unknown): void {
  // JSON itself escapes only the controls below the space.
  const json = JSON.stringify(value, undefined, 2).replace(/[\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g, jsonEscape);
  process.stdout.write(`${json}\n`);
}

/** Prints `value` if `--json` asks for it, and otherwise the sentence or whatever `inWords` prints. */
export function answer({ json }: { json?: boolean }, value: unknown, inWords: string | (() => void)): void {
  if (json) printJson(value);
  else if (typeof inWords === "string") print(inWords);
  else inWords();
}

export type Columns<Item> = Record<string, (item: Item) => Cell>;

/** One line an item. On a terminal the last column is cut to fit, unless it is wanted `whole`. */
export function printTable<Item>(items: readonly Item[], columns: Columns<Item>, { whole = false } = {}): void {
  const heading = Object.keys(columns).map((text): Cell => ({ text, colour: "bold" }));
  const readers = Object.values(columns);
  const rows = [heading, ...items.map((item) => readers.map((read) => read(item)))];
  const texts = rows.map((row) => row.map((cell) => oneLine(textOf(cell)) || "-"));
  const widths = readers
    .slice(0, -1)
    .map((_, column) => texts.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0));
  const used = widths.reduce((sum, width) => sum + width + GAP.length, 0);
  const room = process.stdout.columns ? Math.max(process.stdout.columns - used, NARROWEST_LAST_COLUMN) : WIDEST_CELL;
  const lines = texts.map((row, index) =>
    row.map((text, column) => {
      const width = widths[column];
      const fitted = width === undefined ? cut(text, whole ? Infinity : room) : text.padEnd(width);
      return painted(fitted, rows[index]?.[column]);
    }),
  );
  process.stdout.write(`${lines.map((cells) => cells.join(GAP)).join("\n")}\n`);
}

/** A table below something else, if it has any rows. */
export function printSection<Item>(items: readonly Item[], columns: Columns<Item>, options?: { whole: boolean }): void {
  if (items.length === 0) return;
  print();
  printTable(items, columns, options);
}

/** Labels with their values, which may span lines. Those without a value are left out. */
export function printFacts(facts: readonly (readonly [label: Cell, value: Cell])[]): void {
  const shown = facts.filter(([, value]) => textOf(value) !== "");
  const width = Math.max(...shown.map(([label]) => oneLine(textOf(label)).length)) + GAP.length;
  for (const [label, value] of shown) {
    const text = printable(textOf(value))
      .trimEnd()
      .replaceAll("\n", `\n${" ".repeat(width)}`);
    process.stdout.write(`${painted(oneLine(textOf(label)).padEnd(width), label)}${painted(text, value)}\n`);
  }
}

function textOf(cell: Cell): string {
  return typeof cell === "object" && cell !== null ? cell.text : String(cell ?? "");
}

function painted(text: string, cell: Cell): string {
  const coloured = typeof cell === "object" && cell !== null && process.stdout.isTTY && process.stdout.hasColors();
  return coloured ? styleText(cell.colour, text) : text;
}
