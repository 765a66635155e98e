import type { Attributes } from "../core/model/attributes.ts";

/** What `tocsin up` supplies beneath any configuration. */
export const UP_DEFAULTS: Attributes = { handlers: { default: { type: "console" } } };
