import type { Event, MetricPoint } from "../../core/model/event.ts";
import type { NotificationKind } from "../../handlers/handler-type.ts";
import type { Address, CheckRecord, Incident, TimelineEntry } from "../state/records.ts";

/** Something to tell one handler. */
export interface Notice {
  handler: string;
  kind: NotificationKind;
  event: Event;
  first: boolean;
  /** Whether a successful delivery goes on the timeline. */
  notable: boolean;
  ofIncident: boolean;
  address?: Address | undefined;
  /** The other handlers that are told the same. */
  covered?: string[];
}

/** A step in an incident's history. */
export interface Chapter {
  incident: Incident;
  entries: TimelineEntry[];
}

/** What a decision asks for besides the new state. All of it goes into one commit. */
export class Effects {
  readonly notices: Notice[] = [];
  readonly chapters: Chapter[] = [];
  readonly samples: { handler: string; points: MetricPoint[] }[] = [];
  /** Silences that ended with the event. */
  readonly spentSilences: string[] = [];
  /** The failing `client/check` pairs that hold the event back. */
  readonly causes: Set<string> = new Set();
}

export interface Decision {
  record: CheckRecord;
  effects: Effects;
}
