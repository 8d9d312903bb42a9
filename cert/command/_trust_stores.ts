// Where each system and browser keeps the authorities that it trusts, and the commands that add
// one and take it out again. Nothing here changes anything: `_trust.ts` runs the commands.

export const STORE_KINDS = ["system", "browsers"] as const;
export type StoreKind = typeof STORE_KINDS[number];

/** What the stores depend on, as a value so that one system can test the commands of all. */
export interface Machine {
  os: typeof Deno.build.os;
  /** Stands before every path of a Linux system's store. It is empty outside tests. */
  root: string;
  isSuperuser: boolean;
  env(name: string): string | undefined;
}

/** The certificate to trust. */
export interface Anchor {
  /** A file that holds it and nothing else. */
  file: string;
  /** Its name in a store. It comes from the fingerprint, so it is unique and a safe file name. */
  name: string;
  /** Its SHA-1 hash in hex, by which macOS and Windows find it. */
  thumbprint: string;
}

/** A program and its arguments. */
export type CommandLine = [string, ...string[]];

export interface Store {
  title: string;
  needsSuperuser: boolean;
  /** Where to get its program. */
  provider: string;
  /** A command that fails if the store lacks the certificate, or prints text that lacks `shows`. */
  lookUp?: { command: CommandLine; shows?: string };
  install: CommandLine[];
  uninstall: CommandLine[];
}

/** Told apart by the directory for local authorities that each has. */
const LINUX_SYSTEMS: { directory: string; update: CommandLine; onRemoval?: string[] }[] = [
  // Fedora and RHEL
  { directory: "/etc/pki/ca-trust/source/anchors", update: ["update-ca-trust", "extract"] },
  // Debian, Ubuntu and Alpine. Without --fresh, Debian keeps its links to the removed file.
  {
    directory: "/usr/local/share/ca-certificates",
    update: ["update-ca-certificates"],
    onRemoval: ["--fresh"],
  },
  // Arch
  { directory: "/etc/ca-certificates/trust-source/anchors", update: ["trust", "extract-compat"] },
  // openSUSE
  { directory: "/etc/pki/trust/anchors", update: ["update-ca-certificates"] },
];

export async function systemStore(machine: Machine, anchor: Anchor): Promise<Store> {
  if (machine.os === "darwin") return macStore(anchor);
  if (machine.os === "windows") return windowsStore(machine, anchor);
  for (const { directory, update, onRemoval = [] } of machine.os === "linux" ? LINUX_SYSTEMS : []) {
    if (!await exists(machine.root + directory)) continue;
    const copy = `${machine.root}${directory}/${anchor.name}.crt`;
    return {
      title: "the system's store",
      needsSuperuser: true,
      provider: "the package ca-certificates",
      install: [["install", "-m", "644", anchor.file, copy], update],
      uninstall: [["rm", "-f", copy], [...update, ...onRemoval]],
    };
  }
  throw new Error(
    "This system has no trust store of a known kind: install the package ca-certificates, or " +
      "pass --store browsers",
  );
}

function macStore({ file, thumbprint }: Anchor): Store {
  const keychain = "/Library/Keychains/System.keychain";
  return {
    title: "the system's keychain",
    needsSuperuser: true,
    provider: "macOS",
    lookUp: { command: ["security", "find-certificate", "-a", "-Z", keychain], shows: thumbprint },
    install: [["security", "add-trusted-cert", "-d", "-r", "trustRoot", "-k", keychain, file]],
    uninstall: [
      ["security", "remove-trusted-cert", "-d", file],
      ["security", "delete-certificate", "-Z", thumbprint, keychain],
    ],
  };
}

function windowsStore({ env }: Machine, { file, thumbprint }: Anchor): Store {
  // By its full path, because NSS has a program of the same name.
  const certutil = `${env("SystemRoot") ?? "C:/Windows"}/System32/certutil.exe`;
  return {
    title: "your root store",
    needsSuperuser: false,
    provider: "Windows",
    lookUp: { command: [certutil, "-user", "-store", "Root", thumbprint] },
    install: [[certutil, "-user", "-addstore", "Root", file]],
    uninstall: [[certutil, "-user", "-delstore", "Root", thumbprint]],
  };
}

/** The NSS databases of Chromium and its kin on Linux, below the home directory. */
const CHROMIUM_DATABASES = [
  ".pki/nssdb",
  // The default since Chromium 146, where the first is absent.
  ".local/share/pki/nssdb",
  "snap/chromium/current/.pki/nssdb",
  "snap/chromium/current/.local/share/pki/nssdb",
];
const CHROMIUM_PROGRAMS = ["chromium", "chromium-browser", "google-chrome", "microsoft-edge"];

/** The directories that hold Firefox's profiles, each of which has an NSS database. */
const FIREFOX_PROFILES = [
  ".mozilla/firefox",
  ".config/mozilla/firefox",
  "snap/firefox/common/.mozilla/firefox",
  ".var/app/org.mozilla.firefox/.mozilla/firefox",
  "Library/Application Support/Firefox/Profiles",
];

/** The stores of the user's browsers. Browsers that use the system's store have none. */
export async function browserStores(machine: Machine, anchor: Anchor): Promise<Store[]> {
  if (machine.os === "windows") return [];
  const home = machine.env("HOME");
  if (!home) throw new Error("HOME is not set, so the browsers' stores cannot be found");
  const chromium = CHROMIUM_DATABASES.map((path) => `${home}/${path}`);
  const dataHome = machine.env("XDG_DATA_HOME");
  if (dataHome) chromium.push(`${dataHome}/pki/nssdb`);
  const firefox = await Promise.all(FIREFOX_PROFILES.map((path) => children(`${home}/${path}`)));

  const found = [];
  for (const directory of new Set([...chromium, ...firefox.flat()])) {
    if (await exists(`${directory}/cert9.db`)) found.push(directory);
  }
  const stores = found.map((directory) => nssStore(machine, anchor, directory));
  if (found.some((path) => chromium.includes(path)) || !await hasChromium(machine)) return stores;

  // Chromium makes its database when it first needs one, and every version reads one that is here.
  const store = nssStore(machine, anchor, chromium[0]!);
  const create: CommandLine[] = [
    ["mkdir", "-p", "-m", "700", chromium[0]!],
    ["certutil", "-d", `sql:${chromium[0]}`, "-N", "--empty-password"],
  ];
  return [...stores, { ...store, install: [...create, ...store.install], uninstall: [] }];
}

function nssStore({ os }: Machine, { file, name }: Anchor, directory: string): Store {
  const certutil = ["certutil", "-d", `sql:${directory}`] as const;
  return {
    title: directory,
    needsSuperuser: false,
    provider: os === "darwin" ? "`brew install nss`" : "the package libnss3-tools or nss-tools",
    lookUp: { command: [...certutil, "-L", "-n", name] },
    // "C,," trusts it for servers, and neither for mail nor for code.
    install: [[...certutil, "-A", "-t", "C,,", "-n", name, "-i", file]],
    uninstall: [[...certutil, "-D", "-n", name]],
  };
}

async function hasChromium(machine: Machine): Promise<boolean> {
  if (machine.os !== "linux") return false;
  const paths = await Promise.all(CHROMIUM_PROGRAMS.map((name) => findProgram(machine, name)));
  return paths.some((path) => path !== undefined);
}

/** The full path of a program. Relative entries of the PATH are passed over, as `sudo` does. */
export async function findProgram({ env }: Machine, name: string): Promise<string | undefined> {
  const directories = (env("PATH") ?? "").split(":").filter((path) => path.startsWith("/"));
  for (const path of name.includes("/") ? [name] : directories.map((path) => `${path}/${name}`)) {
    if (await exists(path)) return path;
  }
  return undefined;
}

async function exists(path: string): Promise<boolean> {
  return await Deno.stat(path).catch(ignoreUnreachable) !== undefined;
}

async function children(directory: string): Promise<string[]> {
  const entries = await Array.fromAsync(Deno.readDir(directory)).catch(ignoreUnreachable) ?? [];
  return entries.map(({ name }) => `${directory}/${name}`).sort();
}

/** A path that is absent or closed to this user holds no store. Deno's own refusal is reported. */
function ignoreUnreachable(error: unknown): undefined {
  if (error instanceof Deno.errors.NotCapable) throw error;
}
