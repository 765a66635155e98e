import { STATUS_CODES } from "node:http";
import { type ZodType, z } from "zod";
import { type Attributes, isAttributes } from "../../../core/model/attributes.ts";
import { VERSION } from "../../../core/version.ts";
import { listQuery, shapeQuery } from "../read/query.ts";
import { item, pathsOf, type Route } from "../route.ts";

const JSON_TYPE = "application/json";
const SHARED_QUERIES = { list: [listQuery, shapeQuery], item: [shapeQuery], action: [] };
const FILTERS = {
  name: "filters",
  in: "query",
  description: "Any number of filter.PATH=VALUE, such as filter.check.status=2",
  style: "form",
  explode: true,
  schema: { type: "object", patternProperties: { "^filter\\.": { type: "string" } } },
};
const PAGINATION = { description: 'With limit: {"limit", "offset", "total"}', schema: { type: "string" } };
const ERROR = {
  description: "The reason, and an id that is in the log",
  content: { [JSON_TYPE]: { schema: describe(z.looseObject({ error: z.string(), id: z.string() })) } },
};

/** Describes the routes, and itself. */
export function openapiRoute(routes: readonly Route[]): Route {
  let document: object | undefined;
  const route: Route = item({
    path: "/openapi.json",
    summary: "This API in OpenAPI 3.1",
    run: () => (document ??= documentOf([...routes, route])),
  });
  return route;
}

function documentOf(routes: readonly Route[]): object {
  const paths: Record<string, Attributes> = {};
  for (const route of routes) {
    for (const written of pathsOf(route)) {
      const path = written.replace("*", ":path").replace(/:(\w+)/g, "{$1}");
      paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(route, path) };
    }
  }
  return {
    openapi: "3.1.0",
    info: { title: "Tocsin", version: VERSION, description: "Sensu Core's API, and more. Times are Unix seconds." },
    servers: [{ url: "." }],
    security: [{ basic: [] }, { bearer: [] }, { session: [] }],
    paths,
    components: {
      responses: { error: ERROR },
      securitySchemes: {
        basic: { type: "http", scheme: "basic" },
        bearer: { type: "http", scheme: "bearer" },
        session: { type: "apiKey", in: "cookie", name: "tocsin_session" },
      },
    },
  };
}

function operationOf(route: Route, path: string): object {
  const { summary, roles, query, body } = route;
  const inPath = [...path.matchAll(/{(\w+)}/g)].map(([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" },
  }));
  const inQuery = [...(query ? [query] : []), ...SHARED_QUERIES[route.kind]].flatMap(parametersOf);
  return {
    summary,
    tags: [path.split("/")[1] || "ui"],
    ...(roles === "public" ? { security: [] } : { description: `Roles: ${roles.join(", ")}` }),
    parameters: [...inPath, ...inQuery, ...(route.kind === "list" ? [FILTERS] : [])],
    requestBody: body && {
      required: !body.safeParse(undefined).success,
      content: { [JSON_TYPE]: { schema: describe(body) } },
    },
    responses: { [route.status]: responseOf(route), default: { $ref: "#/components/responses/error" } },
  };
}

function responseOf({ kind, status, contentType }: Route): object {
  const description = STATUS_CODES[status];
  if (status === 204 || status === 302) return { description };
  if (contentType) return { description, content: { [contentType]: {} } };
  if (kind !== "list") return { description, content: { [JSON_TYPE]: { schema: { type: "object" } } } };
  const schema = { type: "array", items: { type: "object" } };
  return { description, headers: { "X-Pagination": PAGINATION }, content: { [JSON_TYPE]: { schema } } };
}

function parametersOf(query: ZodType): object[] {
  const { properties } = describe(query);
  return Object.entries(isAttributes(properties) ? properties : {}).map(([name, described]) => {
    const { description, ...schema } = described as Attributes;
    return { name, in: "query", description, schema };
  });
}

function describe(schema: ZodType): Attributes {
  const { $schema: _dialect, ...described } = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  return described;
}
