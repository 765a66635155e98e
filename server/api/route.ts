// A route is data. The same description validates requests, guards them and makes /openapi.json.
import type { FastifyReply, FastifyRequest } from "fastify";
import type { ZodObject, ZodType } from "zod";
import type { Problem } from "../../core/config/problem.ts";
import type { Role } from "../../core/config/settings.ts";
import type { Logging } from "../../core/log/logging.ts";
import type { ServerContext } from "../context.ts";
import type { Collection } from "./read/collection.ts";

export interface ApiOptions {
  logging: Logging;
  reload(): Promise<{ problems: Problem[]; changes?: unknown }>;
}

/** `user` is null on an API that has no users. */
export interface Identity {
  user: string | null;
  role: Role;
}

export type ResourceName =
  "aggregate" | "check" | "client" | "delivery" | "event" | "incident" | "result" | "silence" | "stash";

/** The placeholders that paths use. `client`, `check` and `name` have been checked to be names. */
export type Params = Record<"client" | "check" | "name" | "id" | "severity" | "subscription" | "pattern" | "*", string>;

export interface Call<Query = unknown, Body = unknown> {
  context: ServerContext;
  /** Undefined only on a public route. */
  identity: Identity | undefined;
  correlationId: string;
  params: Params;
  query: Query;
  body: Body;
  request: FastifyRequest;
  reply: FastifyReply;
}

interface Described<Query, Body> {
  /** Several paths are aliases, or narrow the route by their placeholders. */
  path: string | string[];
  summary: string;
  /** Who may call it, or "public" for no credentials at all. */
  roles: readonly Role[] | "public";
  query?: ZodObject & ZodType<Query>;
  body?: ZodType<Body>;
}

interface Read<Query> extends Omit<Described<Query, unknown>, "roles" | "body"> {
  /** Gives `fields` and `include` their optional prefix, and `include` its choices. */
  resource?: ResourceName;
  /** Included whether or not it is asked for. */
  include?: string;
}

interface List<Query> extends Read<Query> {
  defaultLimit?: number;
  run(call: Call<Query>): Collection | Promise<Collection>;
}

interface Item<Query> extends Read<Query> {
  /** Undefined is a 404. */
  run(call: Call<Query>): object | undefined | Promise<object | undefined>;
}

interface Action<Query, Body> extends Described<Query, Body> {
  method: "GET" | "POST" | "PUT" | "DELETE";
  status: number;
  /** When the answer is not JSON. */
  contentType?: string;
  /** Returns the body of the answer. */
  run(call: Call<Query, Body>): unknown;
}

export type Route = Described<unknown, unknown> &
  Pick<Action<unknown, unknown>, "method" | "status" | "contentType"> &
  (
    | ({ kind: "list" } & List<unknown>)
    | ({ kind: "item" } & Item<unknown>)
    | ({ kind: "action" } & Action<unknown, unknown>)
  );

export const ADMINS: readonly Role[] = ["admin"];
export const OPERATORS: readonly Role[] = [...ADMINS, "operator"];
export const READERS: readonly Role[] = [...OPERATORS, "viewer"];

/** A read that takes `filter.*`, `q`, `sort`, `limit`, `offset`, `fields` and `include`. */
export function list<Query>(route: List<Query>): Route {
  return { ...route, kind: "list", method: "GET", status: 200, roles: READERS };
}

/** A read that takes `fields` and `include`. */
export function item<Query>(route: Item<Query>): Route {
  return { ...route, kind: "item", method: "GET", status: 200, roles: READERS };
}

export function action<Query, Body>(route: Action<Query, Body>): Route {
  return { ...route, kind: "action" };
}

export function pathsOf({ path }: Route): string[] {
  return [path].flat();
}
