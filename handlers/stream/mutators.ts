import type { HandlerDefinition } from "../../core/config/settings.ts";
import type { CommandResult } from "../../core/exec/runner.ts";
import type { Event } from "../../core/model/event.ts";
import type { HandlerContext, Notification, Outcome, Sender } from "../handler-type.ts";

// Far above the limit on a check's output, since a mutator usually prints the whole event back.
const MAX_MUTATED_BYTES = 32 * 1024 * 1024;

const BUILT_IN_MUTATORS: ReadonlyMap<string, (event: Event) => string> = new Map([
  ["json", (event: Event) => JSON.stringify(event)],
  ["only_check_output", (event: Event) => event.check.output],
]);

export const NOTHING_TO_SEND: Outcome = { result: "sent", detail: "nothing to send: the data is empty" };

/** A `send` that hands `deliver` the event as the handler's mutator leaves it. */
export function sendMutated(
  definition: HandlerDefinition,
  context: HandlerContext,
  deliver: (data: string, notification: Notification) => Promise<Outcome>,
): Sender["send"] {
  return async (notification) => {
    const [event] = notification.events;
    if (!event) return NOTHING_TO_SEND;
    const data = await mutate(definition.mutator ?? "json", notification.test ? markedAsTest(event) : event, context);
    return typeof data === "string" ? deliver(data, notification) : data;
  };
}

/** How a command ended, and what it printed. */
export function describeExit({ status, timedOut, output }: CommandResult): string {
  const ending = timedOut ? "timed out" : `exited with status ${status}`;
  return output.trim() ? `${ending}: ${output}` : ending;
}

function markedAsTest(event: Event): Event & { test: true } {
  return { ...event, test: true };
}

async function mutate(name: string, event: Event, { settings, runner }: HandlerContext): Promise<string | Outcome> {
  const failed = (why: string): Outcome => ({ result: "failed", detail: `mutator "${name}" ${why}` });
  const mutator = settings.mutators.get(name);
  if (!mutator) return BUILT_IN_MUTATORS.get(name)?.(event) ?? failed("is not defined");

  const run = await runner.run({
    command: mutator.command,
    stdin: JSON.stringify(event),
    timeoutMs: mutator.timeout ? mutator.timeout * 1000 : undefined,
    maxOutputBytes: MAX_MUTATED_BYTES,
  });
  if (run.status !== 0) return failed(describeExit(run));
  return run.cut ? failed(`printed more than ${MAX_MUTATED_BYTES} bytes`) : run.output;
}
