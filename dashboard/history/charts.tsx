import type { VNode } from "preact";
import { figure } from "../text/format.ts";

const HEIGHT = 120;

export interface Series<T> {
  name: string;
  /** Its colour, and for a severity its pattern. */
  tone: "critical" | "unknown" | "warning" | "plain";
  valueOf: (day: T) => number | null;
}

interface DailyProps<T> {
  title: string;
  days: T[];
  series: Series<T>[];
  format: (value: number) => string;
}

const dayFormat = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", timeZone: "UTC" });
const dayName = (day: { day: string } | undefined): string => (day ? dayFormat.format(new Date(day.day)) : "");

/** A bar for each day, its series stacked. The same figures are in a table below it. */
export function DailyChart<T extends { day: string }>({ title, days, series, format }: DailyProps<T>): VNode {
  const sumOf = (day: T, parts: Series<T>[]): number => parts.reduce((sum, part) => sum + (part.valueOf(day) ?? 0), 0);
  const highest = Math.max(0, ...days.map((day) => sumOf(day, series)));
  const scale = HEIGHT / (highest || 1);
  const slot = 100 / days.length;
  const measured = days.filter((day) => series.some((part) => part.valueOf(day) !== null));
  const wordsFor = (day: T, part: Series<T>): string => format(part.valueOf(day) ?? 0);

  if (measured.length === 0) return <p class="quiet">Nothing to show for this period.</p>;
  return (
    <div class="chart">
      <div class="axis top">
        <span>{format(highest)}</span>
        {series.length > 1 && <Legend series={series} />}
      </div>
      <svg width="100%" height={HEIGHT} role="img" aria-label={`${title}: at most ${format(highest)} on one day`}>
        {days.map((day, index) => (
          <g key={day.day}>
            <title>{`${dayName(day)}: ${series.map((part) => `${part.name} ${wordsFor(day, part)}`).join(", ")}`}</title>
            {series.map((part, level) => (
              <rect
                key={part.name}
                class={`bar ${part.tone}`}
                x={`${slot * (index + 0.12)}%`}
                width={`${slot * 0.76}%`}
                y={HEIGHT - sumOf(day, series.slice(0, level + 1)) * scale}
                height={sumOf(day, [part]) * scale}
              />
            ))}
          </g>
        ))}
      </svg>
      <div class="axis bottom">
        <span>{dayName(days[0])}</span>
        <span>{dayName(days.at(-1))}</span>
      </div>
      <details>
        <summary>Figures</summary>
        <table class="figures" aria-label={title}>
          <thead>
            <tr>
              <th scope="col">Day (UTC)</th>
              {series.map(({ name }) => (
                <th key={name} scope="col">
                  {name}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {measured.map((day) => (
              <tr key={day.day}>
                <td>{dayName(day)}</td>
                {series.map((part) => (
                  <td key={part.name}>{wordsFor(day, part)}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </details>
    </div>
  );
}

/** Also defines the patterns that keep stacked severities apart without their colours. */
function Legend<T>({ series }: { series: Series<T>[] }): VNode {
  return (
    <span class="legend">
      <svg class="unseen" aria-hidden="true">
        <pattern
          id="warning"
          class="warning"
          width="5"
          height="5"
          patternUnits="userSpaceOnUse"
          patternTransform="rotate(45)"
        >
          <rect width="3.5" height="5" />
        </pattern>
        <pattern id="unknown" class="unknown" width="4" height="4" patternUnits="userSpaceOnUse">
          <path d="M0 0h4v4H0zm1 1v2h2V1z" />
        </pattern>
      </svg>
      {series.map(({ name, tone }) => (
        <span key={name}>
          <svg width="12" height="12" aria-hidden="true">
            <rect class={`bar ${tone}`} width="12" height="12" />
          </svg>
          {name}
        </span>
      ))}
    </span>
  );
}

export function Ranking(props: { items: { name: string; count: number }[]; linkOf: (name: string) => string }): VNode {
  const highest = Math.max(1, ...props.items.map(({ count }) => count));
  return (
    <ol class="ranking">
      {props.items.map(({ name, count }) => (
        <li key={name}>
          <a href={props.linkOf(name)} title={name}>
            {name}
          </a>
          <svg width="100%" height="10" aria-hidden="true">
            <rect class="bar plain" width={`${(100 * count) / highest}%`} height="10" rx="2" />
          </svg>
          <span>{figure(count)}</span>
        </li>
      ))}
    </ol>
  );
}
