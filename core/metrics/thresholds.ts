import { type Attributes, isAttributes, numberOf } from "../model/attributes.ts";
import type { CheckResult } from "../model/check.ts";
import type { MetricPoint } from "../model/event.ts";
import { rankOf, SEVERITIES, type Severity, severityOf } from "../model/severity.ts";

interface Breach {
  status: number;
  text: string;
}

const MOST_BREACHES_STATED = 5;

/**
 * Raises a result's status to the worst of its breached `output_metric_thresholds`. The breaches go on a new first line
 * of the output, the part that survives truncation and reaches a pager.
 */
export function applyThresholds(check: CheckResult, points: MetricPoint[]): CheckResult {
  const breaches = objectsIn(check.output_metric_thresholds)
    .flatMap((rule) => breachesOf(rule, points))
    .sort(worstFirst);
  const [worst] = breaches;
  if (!worst) return check;
  const status = rankOf(worst.status) > rankOf(check.status) ? worst.status : check.status;
  const stated = breaches.slice(0, MOST_BREACHES_STATED).map(({ text }) => text);
  if (breaches.length > stated.length) stated.push(`and ${breaches.length - stated.length} more`);
  return {
    ...check,
    status,
    output: `${severityOf(worst.status).toUpperCase()}: ${stated.join("; ")}\n${check.output}`,
  };
}

function breachesOf(rule: Attributes, points: MetricPoint[]): Breach[] {
  if (typeof rule.name !== "string") return [];
  const tags = objectsIn(rule.tags).map(({ name, value }) => ({ name: scalarText(name), value: scalarText(value) }));
  const selected = points.filter(
    (point) =>
      point.name === rule.name &&
      tags.every(({ name, value }) => point.tags.some((tag) => tag.name === name && (!value || tag.value === value))),
  );
  if (selected.length === 0) {
    const status = failingStatus(rule.null_status);
    return status ? [{ status, text: `${seriesName(rule.name, tags)} is missing` }] : [];
  }
  const thresholds = objectsIn(rule.thresholds);
  return selected.flatMap((point) =>
    thresholds
      .flatMap((threshold) => breachOf(threshold, point) ?? [])
      .sort(worstFirst)
      .slice(0, 1),
  );
}

function breachOf(threshold: Attributes, { name, tags, value }: MetricPoint): Breach | undefined {
  const min = numberOf(threshold.min) ?? -Infinity;
  const max = numberOf(threshold.max) ?? Infinity;
  const status = failingStatus(threshold.status);
  if (!status || (value >= min && value <= max)) return undefined;
  const bound = value < min ? `below the minimum of ${min}` : `above the maximum of ${max}`;
  return { status, text: `${seriesName(name, tags)} is ${value}, ${bound}` };
}

function failingStatus(written: unknown): number | undefined {
  const status = numberOf(written) ?? SEVERITIES.indexOf(written as Severity);
  return Number.isInteger(status) && status > 0 ? status : undefined;
}

function worstFirst(a: Breach, b: Breach): number {
  return rankOf(b.status) - rankOf(a.status);
}

function seriesName(name: string, tags: MetricPoint["tags"]): string {
  const labels = tags.map((tag) => `${tag.name}=${tag.value.replaceAll("\n", " ")}`);
  return labels.length === 0 ? name : `${name}{${labels.join(",")}}`;
}

function scalarText(value: unknown): string {
  return typeof value === "object" || value === undefined ? "" : String(value);
}

function objectsIn(list: unknown): Attributes[] {
  return Array.isArray(list) ? list.filter(isAttributes) : [];
}
