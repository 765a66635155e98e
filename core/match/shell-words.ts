/** Stands in a command for a value that is yet to be filled in. */
export const SLOT = "\0";

export type Quoting = "bare" | "single" | "double" | "substitution";

export interface Word {
  /** Without its quotes. */
  text: string;
  slots: { offset: number; quoting: Quoting }[];
  /** The file of a redirection, which is not an argument. */
  redirected: boolean;
}

export interface SimpleCommand {
  words: Word[];
  piped: boolean;
}

// Expansions with no quoting or nesting inside, whose end is therefore certain.
const FLAT_EXPANSION = /\$\((?![^)]*\bcase\b)[^()'"`\\#\n<{[]*\)|`[^()'"`\\#\n<{[]*`|\$\{[\w\0 :=+?%#*./,@-]*\}/y;
const INTRICATE_EXPANSION = /\$[({[]|`/y;
const INTRICATE_SYNTAX = /\$['"]|<<|\(\(|[<>]\(/y;
const REDIRECTION = /[<>][>&|]?/y;

/**
 * Splits a `sh` script into commands and words. It stops at the first construct that it cannot follow with certainty in
 * every shell, so slots after that, and those in comments, belong to no word.
 */
export function splitCommands(script: string): SimpleCommand[] {
  let command: SimpleCommand = { words: [], piped: false };
  const commands = [command];
  let word: Word | undefined;
  let quoting: Quoting = "bare";
  let redirected = false;
  let offset = 0;

  const ahead = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = offset;
    return pattern.exec(script)?.[0];
  };
  const append = (text: string, how: Quoting): void => {
    if (!word) {
      word = { text: "", slots: [], redirected };
      command.words.push(word);
      redirected = false;
    }
    word.text += text;
    for (let at = text.indexOf(SLOT); at >= 0; at = text.indexOf(SLOT, at + 1)) {
      word.slots.push({ offset: offset + at, quoting: how });
    }
    offset += text.length;
  };

  while (offset < script.length) {
    const character = script.charAt(offset);
    const expansion = ahead(FLAT_EXPANSION);
    if ((character === "'" && quoting !== "double") || (character === '"' && quoting !== "single")) {
      quoting = quoting !== "bare" ? "bare" : character === "'" ? "single" : "double";
      append("", quoting);
      offset++;
    } else if (quoting === "single") append(character, quoting);
    else if (character === "\\") {
      const escaped = script.charAt(++offset);
      // A continued line can join the two halves of an operator.
      if (escaped === "\n" && /[$<(]/.test(script.charAt(offset - 2))) break;
      if (escaped === "\n") offset++;
      else append(escaped, quoting);
    } else if (expansion) append(expansion, "substitution");
    else if (ahead(INTRICATE_EXPANSION)) break;
    else if (quoting === "double") append(character, quoting);
    else if (ahead(INTRICATE_SYNTAX)) break;
    else if (character === "#" && !word) offset += ahead(/[^\n]*/y)?.length ?? 1;
    else if (!" \t\n;&|()<>".includes(character)) append(character, quoting);
    else {
      const redirection = ahead(REDIRECTION);
      if (redirection) {
        // The 2 of `2>file`.
        if (word && /^\d+$/.test(word.text)) word.redirected = true;
        redirected = true;
      } else if (!" \t".includes(character) && command.words.length > 0) {
        command = { words: [], piped: character === "|" && script[offset + 1] !== "|" };
        commands.push(command);
      }
      word = undefined;
      offset += redirection?.length ?? 1;
    }
  }
  return commands;
}
