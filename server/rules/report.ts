import { numberOf } from "../../core/model/attributes.ts";
import type { CheckResult } from "../../core/model/check.ts";
import type { MetricPoint } from "../../core/model/event.ts";
import { idPrecedes } from "../../core/model/result-id.ts";
import { LONGEST_RESULT_WAIT_S } from "../../core/time/schedule.ts";
import type { CheckRecord } from "./records.ts";

/** How far apart two servers may apply neighbouring messages of one queue. */
const RACE_MS = 5000;

/** A result ready to be decided on: completed by its definition, with its metrics read. */
export interface Report {
  /** The client that it belongs to. */
  client: string;
  check: CheckResult;
  points?: MetricPoint[] | undefined;
  correlationId?: string | undefined;
  /** It only says that a run of the job has begun, and is no result. */
  starts?: true;
  /** The server made it from a check's definition, so losing that retires the check. */
  defined?: true;
  /** Absent when the server itself made the result: a keepalive, an expired TTL or a resolve on request. */
  arrival?: Arrival;
}

export interface Arrival {
  sender: string;
  signature: unknown;
  id: string | undefined;
  fingerprint: string;
  redelivered: boolean;
  /** It answers a request, so a server's clock gave it `issued`. */
  requested: boolean;
  /** It is healthy, and has waited on its client. */
  batched?: boolean | undefined;
  /** The server that received it. */
  server: string;
}

/**
 * Whether a newer result has been applied already. Queue order is trusted unless something could have upset it,
 * so that a client whose clock steps back is still heard. Two times are compared only if one clock gave both.
 */
export function isOvertaken(record: CheckRecord | undefined, { client, check, arrival }: Report, now: number): boolean {
  if (!record || !arrival) return false;
  const byId = arrival.id && record.id ? idPrecedes(arrival.id, record.id) : undefined;
  if (byId !== undefined) return byId;
  // The server made that one, and stamped it by its own clock.
  if (record.check.force_resolve) return false;

  const isOlder = (stamp: "executed" | "issued"): boolean =>
    (numberOf(check[stamp]) ?? Infinity) < (numberOf(record.check[stamp]) ?? -Infinity);
  if (arrival.sender === (record.check.origin ?? client)) {
    const raced = record.server !== arrival.server && now - record.receivedAt < RACE_MS;
    return (arrival.redelivered || raced) && isOlder("executed");
  }
  // Someone else may have reported the failure while this result waited for its client's keepalive.
  if (arrival.batched && record.check.status !== 0 && now - record.receivedAt <= LONGEST_RESULT_WAIT_S * 1000)
    return true;
  // Another client may have held this one in its spool. A request from the future was made before a step of the clock.
  const stampedByServers = arrival.requested && record.requested === true;
  return stampedByServers && isOlder("issued") && (numberOf(record.check.issued) ?? Infinity) * 1000 <= now;
}

export type ArrivedReport = Report & { arrival: Arrival };

/** The sender of results that were posted to the API, as Sensu names it. */
export const API_SENDER = "sensu-api";
