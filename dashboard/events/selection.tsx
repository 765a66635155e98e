import { useLayoutEffect, useState } from "preact/hooks";
import { pairOf } from "../actions/events.tsx";
import { useRoute } from "../data/route.ts";
import type { EventRow } from "../data/types.ts";
import type { Column } from "../ui/table.tsx";

interface Selection {
  /** The rows of the list, and then any selected ones that an update has taken off it. */
  rows: EventRow[];
  selected: EventRow[];
  column: Column<EventRow>;
  classOf: (event: EventRow) => string;
  clear: () => void;
}

/** A selection goes by name, so only the user changes it: by hand, or by going to other filters. */
export function useSelection(listed: EventRow[]): Selection {
  const [chosen, setChosen] = useState<ReadonlyMap<string, EventRow>>(new Map());
  const clear = (): void => setChosen(new Map());
  useLayoutEffect(clear, [useRoute()]);

  const onList = new Set(listed.map(pairOf));
  const rows = [...listed, ...[...chosen.values()].filter((event) => !onList.has(pairOf(event)))];
  const selected = rows.filter((event) => chosen.has(pairOf(event)));
  const choose = (events: EventRow[]): void => setChosen(new Map(events.map((event) => [pairOf(event), event])));
  const toggle = (event: EventRow): void =>
    choose(selected.includes(event) ? selected.filter((other) => other !== event) : [...selected, event]);
  const all = selected.length === rows.length;

  const column: Column<EventRow> = {
    title: "Select",
    kind: "select",
    heading: (
      <label>
        <input
          type="checkbox"
          aria-label="Select all on this page"
          checked={all}
          indeterminate={selected.length > 0 && !all}
          onChange={() => choose(all ? [] : rows)}
        />
      </label>
    ),
    cell: (event) => (
      <label>
        <input
          type="checkbox"
          aria-label={`Select ${pairOf(event)}`}
          aria-keyshortcuts="x"
          checked={chosen.has(pairOf(event))}
          onChange={() => toggle(event)}
        />
      </label>
    ),
  };
  const classOf = (event: EventRow): string => {
    if (!chosen.has(pairOf(event))) return "";
    return onList.has(pairOf(event)) ? "selected" : "selected departed";
  };
  return { rows, selected, column, classOf, clear };
}
