import { randomBytes } from "node:crypto";

/** Makes ids of the form `STREAM.NUMBER`. Within a stream they give the order of results with no help from a clock. */
export function createResultIds(): () => string {
  const stream = randomBytes(8).toString("base64url");
  let sequence = 0;
  return () => `${stream}.${++sequence}`;
}

/** Whether `id` was made before `other`, or undefined when they are not of one stream. */
export function idPrecedes(id: string, other: string): boolean | undefined {
  const start = id.lastIndexOf(".") + 1;
  if (start === 0 || !other.startsWith(id.slice(0, start))) return undefined;
  return Number(id.slice(start)) < Number(other.slice(start));
}
