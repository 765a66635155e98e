import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { settingsFrom } from "../support/settings.ts";
import { temporaryDirectory } from "../support/temporary.ts";
import { builtFolder, expectWorkingInstallation, root, run } from "./installed.ts";

const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

describe("the Debian package", () => {
  const unpacked = temporaryDirectory();
  const read = (path: string) => readFileSync(join(unpacked, path), "utf8");
  const unit = (name: string) => read(`lib/systemd/system/tocsin-${name}.service`);
  let deb: string;

  beforeAll(async () => {
    const env = { ...process.env, DPKG_DEB_COMPRESSOR_TYPE: "none" };
    const args = [join(root, "packaging/build-deb.mjs"), await builtFolder(), temporaryDirectory()];
    deb = (await run(process.execPath, args, { env })).trim();
    await run("dpkg-deb", ["--raw-extract", deb, unpacked]);
  });

  it("runs where there is no Node", () => {
    const path = temporaryDirectory();
    symlinkSync("/bin/sh", join(path, "sh"));
    symlinkSync(join(unpacked, "usr/bin/tocsin"), join(path, "tocsin"));
    return expectWorkingInstallation(join(path, "tocsin"), path);
  });

  it("says which Node it carries and which libraries that needs", () => {
    const control = read("DEBIAN/control");
    expect(control).toContain(`Version: ${manifest.version}-1\n`);
    expect(control).toContain(`Node.js ${process.versions.node}`);
    expect(control).toMatch(/^Depends: adduser, libc6 \(>= 2\.\d+\), libstdc\+\+6/m);
  });

  it("has every licence that its copyright file names", () => {
    const paths = read("usr/share/doc/tocsin/copyright").match(/\/usr\/\S+/g);
    expect(paths).toHaveLength(4);
    expect(paths.filter((path) => !existsSync(join(unpacked, path)))).toEqual([]);
  });

  it("has the production dependencies and no others", () => {
    const has = (name: string) => existsSync(join(unpacked, "usr/lib/tocsin/node_modules", name));
    expect(Object.keys(manifest.dependencies).filter((name) => !has(name))).toEqual([]);
    expect(["typescript", "vite", "vitest", "rolldown", "@biomejs"].filter(has)).toEqual([]);
  });

  it("belongs to root, and has no configuration or state for an upgrade to overwrite", async () => {
    const entries = (await run("dpkg-deb", ["--contents", deb])).trim().split("\n");
    expect(entries.filter((entry) => !/^[d-]rw.r-.r-. root\/root /.test(entry))).toEqual([]);
    expect(readdirSync(join(unpacked, "etc"), { recursive: true })).toEqual(["tocsin", "tocsin/conf.d"]);
    expect(existsSync(join(unpacked, "var"))).toBe(false);
  });

  it.each(["server", "client"])("runs the %s unprivileged, and leaves it time to stop by itself", (name) => {
    const lines = unit(name).split("\n");
    const state = [`StateDirectory=tocsin/${name}`, `Environment=TOCSIN_DATA_DIR=/var/lib/tocsin/${name}`];
    expect(lines).toEqual(expect.arrayContaining(["User=tocsin", "KillMode=mixed", ...state]));
    const seconds = Number(/^TimeoutStopSec=(\d+)$/m.exec(unit(name))[1]);
    expect(seconds).toBeGreaterThan(settingsFrom({}).tocsin.shutdown_timeout + 12);
  });

  it("sets nothing that would keep plugins from sudo", () => {
    const impliesNoNewPrivileges =
      /^(NoNewPriv|SystemCall|Restrict|PrivateDevices|ProtectKernel|ProtectClock|ProtectHostname|MemoryDeny|Lock|Dynamic)/m;
    expect(unit("server")).toMatch(impliesNoNewPrivileges);
    expect(unit("client")).not.toMatch(impliesNoNewPrivileges);
  });
});
