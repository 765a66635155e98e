import { createRequire } from "node:module";
import type { RE2JS } from "re2js";

/** RE2 takes linear time whatever the text. It is large, and so is loaded only when it is needed. */
export function loadRe2(): typeof RE2JS {
  return createRequire(import.meta.url)("re2js").RE2JS;
}
