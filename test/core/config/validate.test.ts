import { hostname } from "node:os";
import { describe, expect, test } from "vitest";
import { check, load, pipe } from "./load-files.ts";

const withCheck = (keys: object) => ({ checks: { c: { ...check, ...keys } } });
const withHandler = (keys: object) => ({ handlers: { h: { ...pipe, ...keys } } });
const builtin = (options: object) => withCheck({ command: undefined, builtin: "disk", options });
const window = [{ begin: "09:00", end: "5PM" }];

test("an empty configuration has every default", () => {
  const { settings, lines } = load({});
  expect(lines).toEqual([]);
  expect(settings).toMatchObject({
    client: { name: hostname(), subscriptions: [`client:${hostname()}`] },
    rabbitmq: [{ host: "127.0.0.1", port: 5672, vhost: "/", user: "guest", password: "guest", heartbeat: 0 }],
    redis: { host: "127.0.0.1", port: 6379, db: 0, master: "mymaster", prefix: "tocsin:" },
    api: { host: "127.0.0.1", port: 4567, users: new Map() },
    sensu: { spawn: { limit: 12 }, keepalives: { thresholds: { warning: 120, critical: 180 } } },
    tocsin: { command_timeout: 300, limits: { nesting: 64 }, delivery: { retry_for: 86400 }, log: { level: "info" } },
  });
});

test("a hash that `tocsin hash` did not make is an error, which does not quote it", () => {
  const users = {
    ana: { role: "admin", password_hash: "hunter2" },
    board: { role: "viewer", token_hash: "sha256:abc" },
    robot: { role: "viewer", token_hash: `sha256:${"0".repeat(64)}` },
  };
  expect(load({ api: { users } }).errors).toEqual([
    "api.users.ana.password_hash: must be what `tocsin hash` prints",
    "api.users.board.token_hash: must be what `tocsin hash --token` prints",
  ]);
});

test("numbers, booleans and days written otherwise give the same settings, and custom attributes stay", () => {
  const configuration = (write: (value: unknown) => unknown, monday: string) => ({
    checks: {
      c: {
        ...check,
        interval: write(60),
        stdin: write(true),
        rack: "4",
        timeout: ":::t|5:::",
        subdue: { days: { [monday]: window } },
      },
      d: {
        builtin: "disk",
        options: { warning: write(80), critical: ":::limit:::" },
        standalone: write(true),
        interval: 5,
      },
    },
    handlers: { h: { type: "tcp", socket: { host: "localhost", port: write(2003) }, subdue: { days: [monday] } } },
    filters: { f: { negate: write(false), attributes: { status: "2", gone: null } } },
    rabbitmq: [{ port: write(5673), ssl: write(false) }],
    client: { keepalive: { thresholds: { warning: write(40) } }, socket: { port: write(3040) } },
  });
  const clean = configuration((value) => value, "monday");
  const [plain, written] = [load(clean), load(configuration(String, "MonDay"))];
  expect(written.lines).toEqual([]);
  expect(written.settings.raw).toEqual(clean);
  expect({ ...written.settings, files: [] }).toEqual({ ...plain.settings, files: [] });
});

describe("errors", () => {
  test.each([
    [{ checks: [] }, "checks: must be an object"],
    [{ checks: { "a b": check } }, 'checks["a b"]: the name must be'],
    [withCheck({ interval: 0 }), "checks.c.interval: must be a whole number above 0"],
    [withCheck({ interval: "1,000" }), "checks.c.interval: must be a whole number above 0"],
    [withCheck({ interval: undefined }), "checks.c.interval: is required"],
    [withCheck({ subscribers: undefined }), "checks.c.subscribers: is required"],
    [withCheck({ subscribers: "web" }), "checks.c.subscribers: must be a list of strings"],
    [withCheck({ cron: "61 * * * *" }), "checks.c.cron: "],
    [withCheck({ cron: "* * * * *", timezone: "Mars/Base" }), "checks.c.timezone: "],
    [withCheck({ subdue: { timezone: "Mars/Base", days: { all: window } } }), "checks.c.subdue: unknown time zone"],
    [withCheck({ low_flap_threshold: 5 }), "checks.c.high_flap_threshold: is required with `low_flap_threshold`"],
    [withCheck({ hooks: { 256: { command: "x" } } }), "checks.c.hooks.256: must be a status"],
    [withCheck({ source: "a b" }), "checks.c.source: must be"],
    [withCheck({ builtin: "disk" }), "checks.c.builtin: cannot be used together with `command`"],
    [withCheck({ command: undefined, builtin: "memroy" }), "did you mean `memory`?"],
    [builtin({ warning: "high", critical: ":::x:::" }), "checks.c.options.warning: must be a number"],
    [withCheck({ output_metric_format: "csv" }), "checks.c.output_metric_format: must be one of"],
    [withCheck({ proxy_requests: { client_attributes: { a: "eval: `id`" } } }), "proxy_requests.client_attributes.a: "],
    [{ filters: { f: { attributes: { check: { a: "eval: system('x')" } } } } }, "filters.f.attributes.check.a: "],
    [{ filters: { f: {} } }, "filters.f.attributes: is required"],
    [{ mutators: { m: {} } }, "mutators.m.command: is required"],
    [withHandler({ type: undefined }), "handlers.h.type: is required"],
    [withHandler({ type: "pagerdutty" }), "did you mean `pagerduty`?"],
    [withHandler({ command: undefined }), "handlers.h.command: is required"],
    [withHandler({ severities: ["bad"] }), "handlers.h.severities[0]: must be one of"],
    [withHandler({ type: "set" }), "handlers.h.handlers: is required"],
    [withHandler({ type: "pagerduty" }), "handlers.h.routing_key: "],
    [withHandler({ type: "pagerduty", routing_key: "k", after: "soon" }), "handlers.h.after: must be a number"],
    [{ client: { name: "a b" } }, "client.name: must be"],
    [{ client: { http_socket: { user: "u" } } }, "client.http_socket.password: is required with `user`"],
    [{ api: { password: "p" } }, "api.user: is required with `password`"],
    [{ api: { users: { u: { role: "viewer" } } } }, "api.users.u: needs a `password`"],
    [{ api: { users: { u: { role: "root", token: "t" } } } }, "api.users.u.role: must be one of"],
    [{ api: { ssl: true } }, "api.ssl: needs `cert_chain_file`"],
    [{ rabbitmq: [{}, { ssl: { ca_file: 5 } }] }, "rabbitmq[1].ssl.ca_file: must be a string"],
    [{ tocsin: { limits: { nesting: -1 } } }, "tocsin.limits.nesting: must be a whole number above 0"],
  ])("%j", (configuration, error) => {
    expect(load(configuration)).toMatchObject({ settings: undefined, errors: [expect.stringContaining(error)] });
  });
});

describe("warnings", () => {
  test.each([
    [withCheck({ intervall: 5 }), "checks.c.intervall: is not a known key; did you mean `interval`?"],
    [withCheck({ autoResolve: false }), "did you mean `auto_resolve`?"],
    [withCheck({ type: "metrics" }), "did you mean `metric`?"],
    [{ check: {} }, "check: is not a known section; did you mean `checks`?"],
    [{ tocsin: { colour: 1 } }, "tocsin.colour: is not a known key"],
    [withCheck({ refresh: "hourly" }), "checks.c.refresh: must be a number"],
    [withCheck({ timeout: 0 }), "checks.c.timeout: must be a number above 0"],
    [withCheck({ handler: "debgu" }), 'checks.c.handler: unknown handler "debgu"; did you mean `debug`?'],
    [withCheck({ output_metric_handlers: ["debug"] }), "does nothing without `output_metric_format`"],
    [withCheck({ command: undefined, extension: "x" }), "checks.c.extension: Ruby extensions are not supported"],
    [withHandler({ filters: ["x"] }), 'handlers.h.filters[0]: unknown filter "x" is skipped'],
    [withHandler({ mutator: "x" }), 'handlers.h.mutator: unknown mutator "x"'],
    [withHandler({ fallback: "x" }), 'handlers.h.fallback: unknown handler "x"'],
    [withHandler({ group: "ops" }), "handlers.h.group: must be an object"],
    [withHandler({ group: { by: ["check.name"], wait: 5 } }), "a pipe handler cannot group events"],
    [withHandler({ type: "set", handlers: ["h"] }), "handlers.h.handlers: makes a cycle"],
    [withHandler({ type: "set", handlers: [], severities: ["ok"] }), "handlers.h.severities: is ignored on a set"],
    [{ extensions: { statsd: {} } }, "extensions.statsd: Ruby extensions are not supported"],
    [{ transport: { name: "redis" } }, "transport.name: the redis transport is not supported"],
    [{ rabbitmq: { ssl: true } }, "rabbitmq.ssl: the server's certificate is not verified"],
    [{ redis: { tls: { ca_file: "/absent.pem" } } }, "redis.tls: cannot read ca_file /absent.pem"],
  ])("%j", (configuration, warning) => {
    expect(load(configuration)).toMatchObject({ errors: [], warnings: [expect.stringContaining(warning)] });
  });

  test("occurrences is reported for just the handlers that ignore it, also inside sets", () => {
    const handlers = {
      default: { type: "set", handlers: ["deaf", "filtered", "pager"] },
      deaf: pipe,
      filtered: { ...pipe, filter: "occurrences" },
      pager: { type: "pagerduty", routing_key: "key" },
    };
    expect(load({ ...withCheck({ occurrences: 3 }), handlers }).warnings).toEqual([
      'checks.c.occurrences: is ignored by the pipe handler "deaf"; add "occurrences" to its `filters`',
    ]);
  });

  test.each([
    withCheck({ comment: 1, contact: 1, team: 1, url: 1, internal: 1, playbook: 1, options: "x", type: "status" }),
    withCheck({ timeout: null, ttl: false, subdue: false, handlers: null, source: ":::name:::-db", timezone: "any" }),
    withCheck({ interval: undefined, publish: false, subscribers: [], timeout: 0.5 }),
    withHandler({ filters: ["occurrences", "check_dependencies"], mutator: "only_check_output", callback: 1 }),
    { rabbitmq: { prefetch: 50 }, redis: { reconnect_on_error: true }, api: null, mailer: { smtp_port: "25" } },
  ])("none for %j", (configuration) => {
    expect(load(configuration).lines).toEqual([]);
  });
});

test("what a warning calls ignored is not in the handler's definition", () => {
  expect(load(withHandler({ group: "ops", timeout: 0 })).settings.handlers.get("h")).toEqual({ ...pipe, name: "h" });
});

test("amqp is the old spelling of transport", () => {
  const { settings } = load({ handlers: { h: { type: "amqp", exchange: { name: "x", durable: "true" } } } });
  expect(settings.handlers.get("h")).toEqual({
    name: "h",
    type: "transport",
    pipe: { type: "direct", name: "x", options: { durable: true } },
  });
});

test("__proto__ is just a name", () => {
  const { settings } = load(
    `{"checks": {"__proto__": ${JSON.stringify(check)}}, "client": {"__proto__": {"a": 1}},
      "api": {"users": {"__proto__": {"role": "viewer", "token": "t"}}}}`,
  );
  expect([...settings.checks.keys(), ...settings.api.users.keys()]).toEqual(["__proto__", "__proto__"]);
  expect(JSON.stringify(settings.client)).toContain('"__proto__":{"a":1}');
});

test("each process is stopped only by what it uses", () => {
  const badServer = { ...withHandler({ type: "?" }), redis: 5, api: { port: "x" } };
  expect(load(badServer, { role: "client" }).lines).toEqual([]);
  expect(load(badServer, { role: "server" }).errors).toHaveLength(3);
  expect(load({ client: 5 }, { role: "server" }).lines).toEqual([]);
  expect(load({ client: 5 }, { role: "client" }).errors).toEqual(["client: must be an object"]);
});

describe("connections", () => {
  test("broker URLs and Sensu's other spellings", () => {
    const rabbitmq = [
      "amqps://u:p%40ss@[::1]/%2Fsensu?verify=verify_peer&heartbeat=30",
      "amqp://mq/",
      { username: "a", pass: 1234 },
    ];
    expect(load({ rabbitmq }).settings.rabbitmq).toEqual([
      { host: "::1", port: 5671, vhost: "/sensu", user: "u", password: "p@ss", heartbeat: 30, ssl: { verify: true } },
      { host: "mq", port: 5672, vhost: "/", user: "guest", password: "guest", heartbeat: 0 },
      { host: "127.0.0.1", port: 5672, vhost: "/", user: "a", password: "1234", heartbeat: 0 },
    ]);
  });

  test("Redis URLs and sentinels", () => {
    const redis = (env: object) => load({}, { env }).settings.redis;
    expect(redis({ REDIS_URL: "rediss://:pw@db:6380/2" })).toMatchObject({
      host: "db",
      port: 6380,
      db: 2,
      password: "pw",
      tls: {},
    });
    expect(redis({ REDIS_URL: "redis://db", REDIS_SENTINEL_URLS: "redis://:s@a:1, redis://b" })).toMatchObject({
      sentinels: [
        { host: "a", port: 1 },
        { host: "b", port: 26379 },
      ],
      sentinel_password: "s",
    });
    expect(load({ redis: { master_group: "m" } }).settings.redis.master).toBe("m");
  });

  test.each(["amqp://u:hunter/2@mq", "amqp://u:12#hunter@mq", "http://u:hunter@mq"])(
    "%s is refused unquoted",
    (url) => {
      const { errors } = load({ rabbitmq: url });
      expect(errors).toEqual([expect.stringContaining("rabbitmq: must be a URL")]);
      expect(errors[0]).not.toContain("hunter");
    },
  );

  test("api.user is an admin, and Sensu's message size is Tocsin's", () => {
    const { settings } = load({ api: { user: "u", password: "p" }, sensu: { server: { max_message_size: 99 } } });
    expect(settings.api.users.get("u")).toEqual({ role: "admin", password: "p" });
    expect(settings.tocsin.limits.message_size).toBe(99);
  });
});

test("the defaults that Puppet writes on a set draw no warning", () => {
  const defaults = { filters: [], severities: ["ok", "warning", "critical", "unknown"], handle_flapping: false };
  expect(load({ handlers: { default: { type: "set", handlers: ["debug"], ...defaults } } }).warnings).toEqual([]);
});
