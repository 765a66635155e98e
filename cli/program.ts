import { Command } from "commander";
import { VERSION } from "../core/version.ts";
import { EXIT } from "./failure.ts";

/** What ends each command's `--help`. */
const EXAMPLES: Record<string, string[]> = {
  up: ["tocsin up", "tocsin up -d conf.d --data-dir /var/lib/tocsin"],
  server: ["tocsin server -d /etc/tocsin/conf.d", "tocsin server --shadow -d /etc/sensu/conf.d"],
  api: ["tocsin api -d /etc/tocsin/conf.d"],
  client: ["tocsin client -d /etc/tocsin/conf.d", "tocsin client -b -l client.log -p client.pid"],
  status: ["tocsin status", "tocsin status --url https://tocsin.example.com:4567 --ca ca.pem"],
  events: ["tocsin events --attention", "tocsin events --severity critical --json", "tocsin events web-1/disk"],
  clients: ["tocsin clients --search web", "tocsin clients web-1", "tocsin clients --invalidated"],
  checks: ["tocsin checks", "tocsin checks disk"],
  history: ["tocsin history web-1/disk --since 7d", "tocsin history --summary --since 2026-01-01"],
  ack: ['tocsin ack web-1/disk --reason "clearing old logs" --for 2h', "tocsin ack web-1 disk --undo"],
  note: ['tocsin note web-1/disk "old logs were filling /var"'],
  resolve: ["tocsin resolve web-1/disk"],
  silence: [
    "tocsin silence",
    'tocsin silence web-1 --for 2h --reason "kernel upgrade"',
    "tocsin silence 'web-*/disk' --until-resolved",
    "tocsin silence --subscription db --check replication --begin 22:00 --for 1h",
    "tocsin silence web-1 --clear",
  ],
  oncall: ["tocsin oncall", "tocsin oncall ops", 'tocsin oncall ops --override second --for 8h --reason "a swap"'],
  stash: ["tocsin stash", `tocsin stash deploy/web '{"version": "1.4"}' --for 1h`, "tocsin stash deploy/web --delete"],
  request: ["tocsin request disk", "tocsin request web-1/disk", "tocsin request disk --subscribers web,db"],
  deliveries: ["tocsin deliveries --state failed", "tocsin deliveries --retry --all --handler mailer"],
  deregister: ["tocsin deregister", "tocsin deregister web-1 --url https://tocsin.example.com:4567"],
  healthcheck: ["tocsin healthcheck", "tocsin healthcheck -d conf.d"],
  reload: [
    "sudo tocsin reload",
    "tocsin reload client --data-dir state",
    "tocsin reload --url https://tocsin.example.com:4567",
  ],
  wrap: ["tocsin wrap --name backup --ttl 25h -- /usr/local/bin/backup --full"],
  init: [
    "tocsin init",
    "sudo tocsin init /etc/tocsin/conf.d",
    "sudo tocsin init --fleet /etc/tocsin --mail ops@example.com --smtp smtp.example.com",
  ],
  validate: ["tocsin validate -d conf.d --strict", "tocsin validate -d conf.d --print_config"],
  import: [
    "tocsin import --from redis://redis.example.com:6379/0 --dry-run",
    "tocsin import --from $REDIS_URL",
    "tocsin import --from-up /var/lib/tocsin/up",
  ],
  migrate: ["tocsin migrate --dry-run", "sudo tocsin migrate"],
  takeover: ["sudo tocsin takeover client", "sudo tocsin takeover server api --undo"],
  doctor: ["tocsin doctor", "tocsin doctor --role client --strict"],
  run: ["tocsin run disk", "tocsin run site -d conf.d --json"],
  explain: [
    "tocsin explain --client web-1 --check disk --status 2 --at 2026-01-15T23:00Z",
    "tocsin explain web-1/disk --attribute environment=production --age 20m --handler pagerduty",
    "tocsin explain --week --handler pagerduty",
  ],
  "test-handler": ["tocsin test-handler mailer", "tocsin test-handler pagerduty --keep-open"],
  hash: ["tocsin hash", "tocsin hash --token < token.txt"],
  schema: ["tocsin schema > tocsin.schema.json"],
  completion: [
    "source <(tocsin completion bash)",
    "source <(tocsin completion zsh)",
    "tocsin completion fish > ~/.config/fish/completions/tocsin.fish",
  ],
};

type Subcommand = [name: string, load: () => Promise<{ define(command: Command): void }>];

/** By their headings in `tocsin --help`. */
const SUBCOMMANDS: Record<string, Subcommand[]> = {
  "Processes:": [
    ["up", () => import("./commands/up.ts")],
    ["server", () => import("./commands/server.ts")],
    ["api", () => import("./commands/api.ts")],
    ["client", () => import("./commands/client.ts")],
  ],
  "Operating:": [
    ["status", () => import("./commands/status.ts")],
    ["events", () => import("./commands/events.ts")],
    ["clients", () => import("./commands/clients.ts")],
    ["checks", () => import("./commands/checks.ts")],
    ["history", () => import("./commands/history.ts")],
    ["ack", () => import("./commands/ack.ts")],
    ["note", () => import("./commands/note.ts")],
    ["resolve", () => import("./commands/resolve.ts")],
    ["silence", () => import("./commands/silence.ts")],
    ["oncall", () => import("./commands/oncall.ts")],
    ["stash", () => import("./commands/stash.ts")],
    ["request", () => import("./commands/request.ts")],
    ["deliveries", () => import("./commands/deliveries.ts")],
  ],
  "On a host:": [
    ["run", () => import("./commands/run.ts")],
    ["healthcheck", () => import("./commands/healthcheck.ts")],
    ["reload", () => import("./commands/reload.ts")],
    ["wrap", () => import("./commands/wrap.ts")],
    ["deregister", () => import("./commands/deregister.ts")],
  ],
  "Setting up:": [
    ["init", () => import("./commands/init.ts")],
    ["validate", () => import("./commands/validate.ts")],
    ["import", () => import("./commands/import.ts")],
    ["migrate", () => import("./commands/migrate.ts")],
    ["takeover", () => import("./commands/takeover.ts")],
    ["doctor", () => import("./commands/doctor.ts")],
    ["explain", () => import("./commands/explain.ts")],
    ["test-handler", () => import("./commands/test-handler.ts")],
    ["hash", () => import("./commands/hash.ts")],
    ["schema", () => import("./commands/schema.ts")],
    ["completion", () => import("./commands/completion.ts")],
  ],
};

/** Sensu's executables take these, and there each is a process with no subcommand to name. */
const INSPECTING = ["--validate_config", "--print_config", "-P"];

export async function runProgram(args: string[]): Promise<void> {
  const [first = ""] = args;
  if (first === "-V" || first === "--version") return console.log(VERSION);
  const inspects = first.startsWith("-") && args.some((word) => INSPECTING.includes(word));
  const words = inspects ? ["validate", ...args] : args;
  await (await buildProgram(words[0])).parseAsync(words, { from: "user" });
}

/** The `tocsin` command. Given a subcommand's name it loads that one alone, so a client carries no server code. */
export async function buildProgram(wanted?: string): Promise<Command> {
  const program = new Command("tocsin")
    .description("Runs monitoring checks and gets each problem to the right person.")
    .version(VERSION)
    .enablePositionalOptions()
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .addHelpText("after", "\nStart with `tocsin up`. Each command's --help has examples.")
    .showHelpAfterError("(add --help for usage)")
    .exitOverride(({ exitCode }) => process.exit(exitCode && EXIT.usage));
  const known = Object.values(SUBCOMMANDS).some((group) => group.some(([name]) => name === wanted));
  // `completion` describes all the others.
  const alone = known && wanted !== "completion";
  for (const [heading, group] of Object.entries(SUBCOMMANDS)) {
    for (const [name, load] of group.filter(([name]) => !alone || name === wanted)) {
      const command = program.command(name).helpGroup(heading).version(VERSION);
      (await load()).define(command);
      const examples = EXAMPLES[name];
      if (examples) command.addHelpText("after", `\nExamples:\n  ${examples.join("\n  ")}`);
    }
  }
  return program;
}
