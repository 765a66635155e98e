import { type Flag, quoted, type Subcommand } from "./tree.ts";

export const SCRIPTS: ReadonlyMap<string, (commands: Subcommand[]) => string> = new Map([
  ["bash", bash],
  ["zsh", zsh],
  ["fish", fish],
]);

function bash(commands: Subcommand[]): string {
  const offer = (value: Flag["value"]): string => {
    if (value === "file" || value === "directory") return `_tocsin_paths -${value[0]}`;
    return typeof value === "object" && value.length > 0 ? `_tocsin_offer -W ${quoted(value.join(" "))}` : ":";
  };
  const cases = commands.map(({ name, flags, operands }) => {
    const values = flags.flatMap(({ spellings, value }) =>
      value ? `        ${spellings.join("|")}) ${offer(value)} ;;` : [],
    );
    const words = offer(flags.flatMap(({ spellings }) => spellings));
    const otherwise = `        *) if [[ $current == -* ]]; then ${words}; else ${offer(operands)}; fi ;;`;
    return [`    ${name})`, "      case $previous in", ...values, otherwise, "      esac ;;"].join("\n");
  });
  return `_tocsin_offer() {
  local IFS=$'\\n' word
  while read -r word; do COMPREPLY+=("$word"); done < <(IFS=' ' compgen "$@" -- "$current")
}

_tocsin_paths() {
  compopt -o filenames 2>/dev/null
  _tocsin_offer "$1"
}

_tocsin() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]}
  COMPREPLY=()
  if ((COMP_CWORD == 1)); then
    ${offer([...commands.map(({ name }) => name), "--help", "--version"])}
    return
  fi
  case \${COMP_WORDS[1]} in
${cases.join("\n")}
  esac
}

complete -F _tocsin tocsin`;
}

function zsh(commands: Subcommand[]): string {
  const action = (value: Flag["value"]): string => {
    if (typeof value === "object") return `(${value.join(" ")})`;
    return value === "file" ? "_files" : value === "directory" ? "_files -/" : " ";
  };
  const cases = commands.map(({ name, flags, operands }) => {
    const specs = flags.flatMap(({ spellings, description, value }) =>
      spellings.map(
        (spelling) =>
          `*${spelling}[${description.replace(/[[\]:]/g, "\\$&")}]${value ? `:value:${action(value)}` : ""}`,
      ),
    );
    const words = [...specs, `*:argument:${action(operands)}`].map(quoted);
    return `    ${name}) _arguments -S \\\n      ${words.join(" \\\n      ")} ;;`;
  });
  return `#compdef tocsin

_tocsin() {
  if ((CURRENT == 2)); then
    local -a subcommands=(
      ${commands.map(({ name, description }) => quoted(`${name}:${description}`)).join("\n      ")}
    )
    _describe command subcommands
    return
  fi
  shift words
  ((CURRENT--))
  case $words[1] in
${cases.join("\n")}
  esac
}

if [[ $funcstack[1] == _tocsin ]]; then _tocsin "$@"; else compdef _tocsin tocsin; fi`;
}

function fish(commands: Subcommand[]): string {
  const offer = (value: Flag["value"]): string[] => {
    if (typeof value === "object") return value.length > 0 ? ["-a", quoted(value.join(" "))] : [];
    return value === "file" ? ["-F"] : value === "directory" ? ["-a", "'(__fish_complete_directories)'"] : [];
  };
  const lines = commands.flatMap(({ name, description, flags, operands }) => {
    const within = ["-n", `'__tocsin_is ${name}'`];
    return [
      ["-n", "__fish_use_subcommand", "-a", name, "-d", quoted(description)],
      ...(offer(operands).length > 0 ? [[...within, ...offer(operands)]] : []),
      ...flags.map((flag) => [
        ...within,
        ...flag.spellings.map((spelling) => spelling.replace(/^--?/, (dashes) => (dashes === "-" ? "-s " : "-l "))),
        ...(flag.value ? [flag.value === "file" ? "-r" : "-x", ...offer(flag.value)] : []),
        "-d",
        quoted(flag.description),
      ]),
    ];
  });
  return `function __tocsin_is
    set -l words (commandline -opc)
    test "$words[2]" = $argv[1]
end

complete -c tocsin -f
${lines.map((words) => `complete -c tocsin ${words.join(" ")}`).join("\n")}`;
}
