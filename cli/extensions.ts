import { builtinChecks, optionsOf } from "../checks/registry.ts";
import type { Extensions } from "../core/config/load.ts";
import { handlerTypes } from "../handlers/registry.ts";

/** All that a configuration can name. */
export const extensions: Extensions = { handlerTypes, builtinChecks, optionsOf };
