import type { Incident, TimelineEntry } from "../../core/api/incidents.ts";
import { withoutFingerprint } from "../../core/model/alert.ts";
import { severityOf } from "../../core/model/severity.ts";
import type { Draft } from "../state/draft.ts";
import { keys, lists, sortable, tallyIndex, timed } from "../state/keys.ts";

/** The UTC day, as `2026-01-31`. */
function dayOf(ms: number): string {
  return new Date(ms).toISOString().slice(0, 10);
}

/** Drafts a step of an incident. History is only ever added to, so this reads nothing and conflicts with nothing. */
export function recordHistory(
  draft: Draft,
  before: Incident | undefined,
  incident: Incident,
  entries: TimelineEntry[],
): void {
  appendEntries(draft, incident.id, entries);
  if (incident === before) return;
  const { id, client, check, opened_at: opened, acknowledged_at: acknowledged, resolved_at: resolved } = incident;
  draft.put(keys.incident(id), incident);

  // Everything is counted on the day that the incident opened, so a day's means are of its own incidents.
  const day = dayOf(opened * 1000);
  const count = (name: string, by = 1): void => draft.count(tallyIndex(day, "totals"), name, by);
  if (!before) {
    // Within its second, an incident is placed by the moment it was recorded.
    const score = opened * 1000 + (draft.now % 1000);
    for (const index of incidentIndexes(incident)) draft.index(index, id, score);
    draft.index(timed.tallyDays, day, Date.parse(day));
    draft.count(tallyIndex(day, "checks"), check);
    draft.count(tallyIndex(day, "clients"), client);
    count("opened");
  }
  if (before?.status !== incident.status) {
    if (before) count(severityOf(before.status), -1);
    count(severityOf(incident.status));
  }
  if (acknowledged !== null && !before?.acknowledged_at) {
    count("acknowledged");
    count("seconds_to_acknowledge", Math.max(0, acknowledged - opened));
  }
  if (resolved !== null) {
    draft.index(timed.closedIncidents, id, draft.now);
    count("resolved");
    count("seconds_to_resolve", Math.max(0, resolved - opened));
  }
}

export function appendEntries(draft: Draft, incidentId: string, entries: TimelineEntry[]): void {
  if (entries.length === 0) return;
  const member = `${incidentId} ${sortable(draft.nextSequence())}${draft.version.slice(0, 4)}`;
  draft.put(keys.entries(member), entries);
  draft.index(lists.timeline, member);
}

export function incidentIndexes(incident: Incident): string[] {
  const byCheck = checkNamesOf(incident).map(timed.incidentsOfCheck);
  return [timed.incidents, timed.incidentsOfClient(incident.client), ...byCheck];
}

/** An alert's incident is also found under the name of its rule. */
export function checkNamesOf({ check }: Incident): string[] {
  return [...new Set([check, withoutFingerprint(check)])];
}
