import { z } from "zod";
import { port, text } from "../../core/config/values.ts";

/** Sensu's `socket` key. */
export const socketAddress: z.ZodType<{ host: string; port: number }> = z.looseObject({ host: text, port });
