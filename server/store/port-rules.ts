import { UserError } from "../../core/errors.ts";
import { type Commit, type Range, type Stored, StoreError, VERSION_LENGTH } from "./store.ts";

/** The embedded store's layout, and that of a Redis which has not been migrated. */
export const PLAIN_FORMAT = "1";
/** Adds shared definitions and paged lists. Whatever format 1 holds is valid in it too. */
export const COMPACT_FORMAT = "2";
/** Stands in its place while a store is being copied. */
export const UNFINISHED_IMPORT = "importing";

export function checkFormat(found: string, where: string, known: readonly string[] = [PLAIN_FORMAT]): void {
  if (known.includes(found)) return;
  if (found === UNFINISHED_IMPORT) {
    throw new UserError(`The data in ${where} is from an unfinished \`tocsin import --from-up\`. Run that to its end.`);
  }
  throw new UserError(
    `The data in ${where} has format version ${found}, and this release of Tocsin knows only version ` +
      `${known.join(" and ")}. Nothing was changed. Upgrade Tocsin, or restore a backup made by this release.`,
  );
}

/** A record is kept as its version followed by its value. */
export function decodeRecord(text: string | null | undefined): Stored | undefined {
  if (text === null || text === undefined) return undefined;
  return { version: text.slice(0, VERSION_LENGTH), value: text.slice(VERSION_LENGTH) };
}

/** Refuses beforehand what would otherwise fail halfway through a commit, or corrupt its records. */
export function checkCommit({ version, indexChanges }: Commit): void {
  if (version.length !== VERSION_LENGTH) {
    throw new StoreError(`A version must have ${VERSION_LENGTH} characters, unlike "${version}"`, false);
  }
  for (const change of indexChanges) {
    if (!("score" in change) || Number.isFinite(change.score)) continue;
    if (change.op === "increment" || Math.abs(change.score) !== Infinity) {
      throw new StoreError(`${change.score} is not a score for the index ${change.index}`, false);
    }
  }
}

/** A range's offset and limit as whole numbers that are safe to add. */
export function pageOf({ offset = 0, limit = Infinity }: Range): { offset: number; limit: number } {
  const whole = (count: number): number => Math.min(Math.max(Math.trunc(count) || 0, 0), 2 ** 32);
  return { offset: whole(offset), limit: whole(limit) };
}
