// `--install` and `--uninstall`. Every change is made by a program, which is printed first and
// started without a shell, so the user sees exactly what happens to the machine.

import { readText } from "../_pair_files.ts";
import { type Certificate, isSelfIssued, parseCertificates } from "../inspect.ts";
import { type Bytes, encodeCertificates, toHex } from "../x509/_der.ts";
import { whyNotCurrent } from "../x509/_sign.ts";
import type { Trust } from "./_arguments.ts";
import { printable, quote, warn } from "./_describe.ts";
import { authorityFiles, checkPermitFlag, openAuthority } from "./_local_authority.ts";
import {
  type Anchor,
  browserStores,
  type CommandLine,
  findProgram,
  type Machine,
  type Store,
  type StoreKind,
  systemStore,
} from "./_trust_stores.ts";

type Print = (line: string) => void;

export async function trust({ action, ca, stores }: Trust): Promise<void> {
  const files = authorityFiles(ca);
  // The certificate is all that is needed, so a colleague can trust it without having the key.
  let pem = await readText(files.certificate);
  if (pem === undefined && action === "install") {
    const { authority, news } = await openAuthority(ca);
    for (const line of news) console.log(line);
    pem = authority.certificate;
  }
  if (pem === undefined) throw new Error(`There is no ${files.certificate} to uninstall`);
  await checkPermitFlag(files, pem, ca.permitted);

  const certificate = (await parseCertificates(pem))[0]!;
  if (action === "install") {
    const reason = whyNotAnchor(certificate);
    if (reason) throw new Error(`${files.certificate} ${reason}`);
    if (!certificate.constraints) {
      warn(`Whoever has ${files.key} can pose as any site here; --permit limits a new authority`);
    }
  }
  const machine = {
    os: Deno.build.os,
    root: "",
    isSuperuser: Deno.uid() === 0,
    env: (name: string) => Deno.env.get(name),
  };
  await changeStores({ action, stores, machine, print: console.log }, certificate.raw);
}

/** Asks for all that is needed at once, so that a refusal cannot leave the work half done. */
export async function checkPermissions(action: Trust["action"]): Promise<void> {
  const missing = [];
  for (const name of ["read", "write", "env", "run", "sys"] as const) {
    const { state } = await Deno.permissions.request(
      name === "sys" ? { name, kind: "uid" } : { name },
    );
    if (state !== "granted") missing.push(name === "sys" ? "--allow-sys=uid" : `--allow-${name}`);
  }
  if (missing.length > 0) throw new Error(`--${action} needs ${missing.join(" ")}, or -A`);
}

function whyNotAnchor(certificate: Certificate): string | undefined {
  if (!certificate.isAuthority) return "is not an authority's certificate";
  if (!isSelfIssued(certificate)) {
    return "is an intermediate: install its root, from a directory that has that as ca-cert.pem";
  }
  return whyNotCurrent(certificate);
}

interface Change {
  action: Trust["action"];
  stores: readonly StoreKind[];
  machine: Machine;
  print: Print;
}

/** A store that fails does not keep the others from being changed. The error names each. */
export async function changeStores(change: Change, certificate: Bytes): Promise<void> {
  const { action, machine, print } = change;
  const failures: string[] = [];
  const noteFailure = (error: Error) => void failures.push(error.message);
  const directory = await Deno.makeTempDir({ prefix: "plinth-cert-" });
  try {
    const anchor = await writeAnchor(directory, certificate);
    if (change.stores.includes("system")) {
      await systemStore(machine, anchor).then((store) => changeStore(change, store))
        .catch(noteFailure);
    }
    if (change.stores.includes("browsers")) {
      const stores = await browserStores(machine, anchor).catch(noteFailure);
      for (const store of stores ?? []) await changeStore(change, store).catch(noteFailure);
      if (stores?.length === 0) print("Found no browser with a store of its own.");
    }
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
  if (failures.length > 0) throw new Error(failures.join("; "));
  if (action === "install") print("A browser that is running needs a restart.");
}

/** The user's own file may hold a key or a chain too, which no store should get. */
async function writeAnchor(directory: string, certificate: Bytes): Promise<Anchor> {
  const hash = async (algorithm: string) =>
    toHex(new Uint8Array(await crypto.subtle.digest(algorithm, certificate)));
  const name = `plinth-${(await hash("SHA-256")).slice(0, 16)}`;
  const file = `${directory}/${name}.crt`;
  await Deno.writeTextFile(file, encodeCertificates([certificate]));
  return { file, name, thumbprint: await hash("SHA-1") };
}

async function changeStore(change: Change, store: Store): Promise<void> {
  const { action, machine, print } = change;
  if (store[action].length === 0) return;
  const needsSudo = store.needsSuperuser && !machine.isSuperuser;
  const commands = store[action].map((line): CommandLine => needsSudo ? ["sudo", ...line] : line);
  for (const [program] of commands) {
    if (await findProgram(machine, program)) continue;
    const remedy = program === "sudo"
      ? "run this as root with --store system"
      : `it comes with ${store.provider}`;
    throw new Error(
      `Changing ${store.title} needs ${program}, which is not on the PATH: ${remedy}`,
    );
  }

  // Adding twice does no harm, but taking out what is not there fails.
  if (action === "uninstall" && store.lookUp) {
    const { success, stdout } = await execute(change, store.lookUp.command);
    const isThere = success && new TextDecoder().decode(stdout).includes(store.lookUp.shows ?? "");
    if (!isThere) return print(`It is not in ${store.title}.`);
  }
  for (const command of commands) {
    const { success, code, stdout, stderr } = await execute(change, command);
    if (success) continue;
    const said = new TextDecoder().decode(stderr.length > 0 ? stderr : stdout);
    throw new Error(
      `Changing ${store.title} failed, as ${command.slice(0, needsSudo ? 2 : 1).join(" ")} ended ` +
        `with ${code}: ${said.trim().split(/\s*\n\s*/).slice(-2).join(" ") || "no message"}`,
    );
  }
  print(action === "install" ? `Added to ${store.title}.` : `It is no longer in ${store.title}.`);
}

async function execute({ machine, print }: Change, line: CommandLine): Promise<Deno.CommandOutput> {
  print(`$ ${printable(line.map(quote).join(" "))}`);
  const [program, ...args] = line;
  const path = await findProgram(machine, program);
  if (path === undefined) throw new Error(`${program} is not on the PATH`);
  // sudo, and certutil for a profile with a password, ask on the terminal.
  return await new Deno.Command(path, { args, stdin: "inherit" }).output();
}
