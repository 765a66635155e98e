import type { Token } from "../match/token-syntax.ts";
import type { Value } from "./values.ts";

/** The inside of a string or regular expression: its own text, and the `:::tokens:::` to be filled in. */
export type Template = (string | Token)[];

export interface Block {
  parameters: string[];
  body: Node;
}

export type Node =
  | { kind: "literal"; value: Value }
  | { kind: "string"; template: Template }
  | { kind: "regexp"; template: Template; flags: string }
  | { kind: "token"; token: Token; fallback: Node | undefined }
  | { kind: "variable"; name: string }
  | { kind: "now" }
  | { kind: "array"; items: Node[] }
  | { kind: "range"; first: Node; last: Node; exclusive: boolean }
  | { kind: "and" | "or"; left: Node; right: Node }
  | { kind: "conditional"; test: Node; whenTrue: Node; whenFalse: Node }
  | { kind: "call"; receiver: Node; name: string; args: Node[]; block?: Block; skipsNil?: boolean };
