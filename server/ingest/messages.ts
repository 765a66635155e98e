import { keepBothEnds } from "../../core/both-ends.ts";
import { withoutJobKey } from "../../core/config/sections/jobs.ts";
import type { Limits } from "../../core/config/settings.ts";
import { messageOf } from "../../core/errors.ts";
import { pointsOfResult } from "../../core/metrics/formats.ts";
import { applyThresholds } from "../../core/metrics/thresholds.ts";
import {
  type Attributes,
  isAttributes,
  nestsDeeperThan,
  numberOf,
  overlay,
  stringsOf,
  textOf,
} from "../../core/model/attributes.ts";
import type { CheckResult } from "../../core/model/check.ts";
import { type Client, withOwnSubscription } from "../../core/model/client.ts";
import { jobStartedBy } from "../../core/model/job-run.ts";
import { isName, MAX_NAME_LENGTH, NAME_RULE } from "../../core/model/names.ts";
import { unixSeconds } from "../../core/time/clock.ts";
import type { Incoming } from "../../core/transport/transport.ts";
import type { Probe } from "../actions/coverage.ts";
import { Refusal } from "../actions/refusals.ts";
import type { Definitions } from "../rules/definitions.ts";
import { fingerprintOf } from "../rules/receipts.ts";
import type { ArrivedReport } from "../rules/report.ts";
import { API_SENDER } from "../rules/report.ts";

/** Room for the mark that an older client adds when it cuts an output to the same limit. */
const CUT_MARK_ALLOWANCE = 200;

export interface Parsed {
  incoming: Incoming;
  text: string;
  fields: Attributes;
}

export function parseMessage(incoming: Incoming, limits: Limits): Parsed | Refusal {
  const size = incoming.body.length;
  if (size > limits.message_size) {
    return new Refusal("too_large", `it has ${size} bytes; tocsin.limits.message_size is ${limits.message_size}`);
  }
  const text = incoming.body.toString();
  let fields: unknown;
  try {
    fields = JSON.parse(text);
  } catch (error) {
    // The parser quotes the text, which may hold a signature or a password.
    return new Refusal("malformed", `it is not JSON: ${messageOf(error).replace(/,? ?(\.\.\.)?".*/s, "")}`);
  }
  if (!isAttributes(fields)) return new Refusal("malformed", "it is not a JSON object");
  if (nestsDeeperThan(fields, limits.nesting)) {
    return new Refusal("too_deep", `it nests deeper than tocsin.limits.nesting, ${limits.nesting}`);
  }
  return { incoming, text, fields };
}

export function readKeepalive({ fields }: Parsed): Client | Refusal {
  const { name } = fields;
  if (!isName(name)) return new Refusal("invalid", `name ${NAME_RULE}`);
  return overlay(fields, { name, subscriptions: withOwnSubscription(name, stringsOf(fields.subscriptions)) });
}

export function readResult(
  message: Parsed,
  definitions: Definitions,
  server: string,
  now: number,
): ArrivedReport | Refusal {
  const { client: sender, check: given, signature } = message.fields;
  if (!isName(sender)) return new Refusal("invalid", `client ${NAME_RULE}`);
  if (!isAttributes(given)) return new Refusal("invalid", `check must be an object (from ${sender})`);
  const started = jobStartedBy(given);
  // A Sensu client that has a job's definition sends all of it back.
  const reported = started ? { ...given, name: started } : withoutJobKey(given);
  const { name } = reported;
  if (!isName(name)) return new Refusal("invalid", `check.name ${NAME_RULE} (from ${sender})`);
  // Sensu's client reports null for a command that a signal ended.
  const status = reported.status === null ? 3 : numberOf(reported.status);
  if (status === undefined || !Number.isSafeInteger(status)) {
    return new Refusal("invalid", `check.status must be a whole number (from ${sender}/${name})`);
  }

  const { checks, tocsin } = definitions.settings;
  const requested =
    !reported.standalone && (reported.command ?? reported.builtin) !== undefined && sender !== API_SENDER;
  const definition = reported.standalone ? undefined : checks.get(name);
  let check = (definition ? overlay(definition, reported) : reported) as CheckResult;
  check.status = status;
  check.output = outputOf(reported.output, tocsin.limits.output_size);
  check.type ??= "standard";
  const client = check.source ?? sender;
  if (client !== sender && !isName(client))
    return new Refusal("invalid", `check.source ${NAME_RULE} (from ${sender}/${name})`);
  if (check.source) {
    check.origin = sender;
    // A proxy request went out with its tokens filled in, perhaps with secrets.
    if (definition?.command) check.command = definition.command;
  }

  const points = wantsPoints(check, definitions)
    ? pointsOfResult(check, numberOf(check.executed) ?? unixSeconds(now))
    : undefined;
  if (points) check = applyThresholds(check, points);

  const id = textOf(message.fields.id)?.slice(0, MAX_NAME_LENGTH) || undefined;
  const { redelivered, correlationId, batched } = message.incoming;
  const arrival = {
    sender,
    signature,
    id,
    fingerprint: fingerprintOf(id ?? message.text),
    redelivered,
    requested,
    // Thresholds that this server alone has may have made it a failure.
    batched: batched && check.status === 0,
    server,
  };
  const report = { client: client as string, check, points, correlationId, arrival };
  return started ? { ...report, starts: true } : report;
}

/** A Sensu server on the same broker publishes its own verdicts on keepalives and TTLs. Tocsin reaches its own. */
export function isSensuVerdict({ check, arrival }: ArrivedReport): boolean {
  if (arrival.id !== undefined) return false;
  if (check.name === "keepalive")
    return "thresholds" in check && /^(No k|K)eepalive sent from client /.test(check.output);
  return check.ttl !== undefined && /^Last check execution was \d+ seconds ago$/.test(check.output);
}

/** Points that nobody wants are not parsed. */
function wantsPoints(check: CheckResult, definitions: Definitions): boolean {
  if (check.force_resolve) return false;
  return check.output_metric_thresholds !== undefined || definitions.metricRecipientsOf(check).length > 0;
}

function outputOf(output: unknown, limit: number): string {
  const text =
    typeof output === "string" ? output : output === undefined || output === null ? "" : JSON.stringify(output);
  return text.length <= limit + CUT_MARK_ALLOWANCE ? text : keepBothEnds(text, limit);
}

export function probeIn(message: Attributes, now: number): Probe | undefined {
  if (!isAttributes(message.tocsin_probe)) return undefined;
  const sentAt = numberOf(message.tocsin_probe.sent_at);
  const server = textOf(message.tocsin_probe.server)?.slice(0, MAX_NAME_LENGTH);
  const number = numberOf(message.tocsin_probe.number);
  const numbered = server && number !== undefined ? { server, number } : undefined;
  // Nothing can have been heard beyond the present, whatever the sender's clock says.
  return sentAt === undefined ? undefined : { sentAt: Math.min(sentAt, now), numbered };
}
