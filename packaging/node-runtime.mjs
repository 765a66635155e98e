// The package carries the Node that builds it, because distributions' own are too old.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** From the binary: where Node's own archives and NodeSource's packages keep it. */
const LICENCES = ["../../LICENSE", "../../share/doc/nodejs/LICENSE"];
const PACKAGES_BY_LIBRARY = {
  "libstdc++.so.6": "libstdc++6",
  "libgcc_s.so.1": "libgcc-s1",
  "libatomic.so.1": "libatomic1",
};

/** The running Node's binary and licence. Throws if it cannot be carried to another host. */
export function portableNode() {
  const { execPath, config } = process;
  const advice = "Build the package with a Node from nodejs.org or NodeSource.";
  if (Object.entries(config.variables).some(([name, on]) => name.startsWith("node_shared") && on === true)) {
    throw new Error(`${execPath} needs this distribution's shared libraries. ${advice}`);
  }
  const licence = LICENCES.map((path) => join(execPath, path)).find(existsSync);
  if (!licence) throw new Error(`There is no licence beside ${execPath}. ${advice}`);
  return { binary: execPath, licence };
}

/** The Debian packages that these binaries need, by the libraries and symbol versions that they name. */
export function librariesNeededBy(binaries) {
  const texts = binaries.map((file) => readFileSync(file, "latin1"));
  const glibc = texts.flatMap((text) => [...text.matchAll(/\0GLIBC_2\.(\d+)/g)].map(([, minor]) => Number(minor)));
  const others = Object.entries(PACKAGES_BY_LIBRARY).filter(([library]) =>
    texts.some((text) => text.includes(library)),
  );
  return [`libc6 (>= 2.${Math.max(...glibc)})`, ...others.map(([, name]) => name)];
}
