import { z } from "zod";
import { flag, port, text } from "../../core/config/values.ts";
import type { MetricPoint } from "../../core/model/event.ts";
import { defineHandler } from "../define.ts";
import type { HandlerType } from "../handler-type.ts";
import { RecentMap } from "../shared/recent.ts";
import { socketAddress } from "../shared/socket-address.ts";
import { createTcpWriter } from "../shared/tcp-writer.ts";
import { counted } from "../shared/text.ts";
import { isStorable, NO_POINTS, tagsOf } from "./series.ts";

const MAX_REMEMBERED_PATHS = 100_000;

export const graphite: HandlerType = defineHandler({
  audience: "metrics",
  concurrency: 2,
  schema: z.object({
    host: text.default("127.0.0.1"),
    port: port.default(2003),
    socket: socketAddress.optional(),
    prefix: text.optional(),
    always_tag: flag.optional(),
  }),
  create(definition, { clock, log, settings }) {
    const writer = createTcpWriter(definition.socket ?? definition, clock, definition.timeout);
    const prefix = definition.prefix ? `${definition.prefix.replace(/\.$/, "")}.` : "";
    const clientsByPath = new RecentMap<string>(MAX_REMEMBERED_PATHS);

    /** Whether the check has named a whole Graphite path, on which people's graphs depend, and for this host alone. */
    function isOwnPath(name: string, client: string, check: string): boolean {
      if (definition.always_tag) return false;
      if (`.${name.replaceAll("_", ".")}.`.includes(`.${client.replaceAll("_", ".")}.`)) return true;
      if (settings.checks.get(check)?.output_metric_format !== "graphite_plaintext") return false;
      const owner = clientsByPath.get(name);
      if (owner === undefined) clientsByPath.set(name, client);
      else if (owner !== client) {
        const fields = { handler: definition.name, client, check, metric: name };
        log.repeating("warn", "several clients print one Graphite path, so it is tagged: set always_tag", fields);
      }
      return (owner ?? client) === client;
    }

    function lineOf(point: MetricPoint): string {
      const tags = tagsOf(point, ["name"]);
      if (isOwnPath(point.name, tags.get("client") ?? "", tags.get("check") ?? "")) {
        tags.delete("client");
        tags.delete("check");
      }
      const tagText = [...tags].map(([name, value]) => `;${word(name).replace(/[!^=]/g, "_")}=${word(value)}`).join("");
      return `${word(prefix + point.name)}${tagText} ${point.value} ${Math.floor(point.timestamp)}\n`;
    }

    return {
      async send({ points }) {
        const lines = points.filter(isStorable).map(lineOf);
        if (lines.length === 0) return NO_POINTS;
        await writer.write(lines.join(""));
        return { result: "sent", detail: `wrote ${counted(lines.length, "point")}` };
      },
      close: writer.close,
    };
  },
});

/** The protocol has no escapes, so whatever would end a name or a line is replaced. */
function word(text: string): string {
  return text.replace(/^~|[\s;\p{Cc}]/gu, "_");
}
