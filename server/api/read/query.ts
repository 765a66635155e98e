import { z } from "zod";
import { commaSeparated, wholeNumber } from "../schemas.ts";

/** Reading a path recurses, and an `include` multiplies the work with each step. */
const MAX_PATHS_LENGTH = 2000;

const paths = z.string().max(MAX_PATHS_LENGTH).transform(commaSeparated);

export const shapeQuery = z.object({
  fields: paths.optional().describe("Only these paths, such as check.status,client.name"),
  include: paths.optional().describe("Related data to add, such as history,client.silences"),
});

export const searchQuery = z.object({
  q: z.string().optional().describe("Words that must all occur in the item's values, in any case"),
});

export const listQuery = searchQuery.extend({
  sort: z.string().optional().describe("A path to order by; with - before it, descending"),
  limit: wholeNumber.optional().describe("The size of the page. The answer then has X-Pagination"),
  offset: wholeNumber.optional().describe("Items to skip before the page"),
});
