// Keeps a key and its certificate on the disk so that no crash and no second process can leave a
// pair that does not match. This file loads on first use, and is the only one that needs Deno.

import { sleep } from "../internal/wait.ts";

const LOCK_FILE = ".cert.lock";
const LOCK_RETRY_MS = 20;

/** The texts of a key and a certificate. */
export interface Pair {
  key?: string | undefined;
  certificate?: string | undefined;
}

/** A key file and a certificate file in one directory. Change them only inside `locked()`. */
export class PairFiles {
  readonly #directory: string;
  readonly key: string;
  readonly certificate: string;
  /** Where the command puts both as PKCS #12. */
  readonly archive: string;

  constructor(directory: string, prefix = "") {
    this.#directory = directory;
    const base = directory.endsWith("/") ? directory : `${directory}/`;
    this.key = `${base}${prefix}key.pem`;
    this.certificate = `${base}${prefix}cert.pem`;
    this.archive = `${base}${prefix}cert.p12`;
  }

  /** Without the lock, the two may come from either side of a change. */
  async read(): Promise<Pair> {
    return { key: await readText(this.key), certificate: await readText(this.certificate) };
  }

  /** Makes the directory and works under its lock, which the system frees if the holder dies. */
  async locked<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    await Deno.mkdir(this.#directory, { recursive: true });
    const path = `${this.#directory}/${LOCK_FILE}`;
    while (true) {
      signal?.throwIfAborted();
      const file = await Deno.open(path, { write: true, create: true });
      try {
        // A holder removes the file as it leaves, and a lock on a removed file excludes nobody.
        if (await file.tryLock(true) && await isAt(path, file)) {
          return await work().finally(() => removeIfPresent(path));
        }
      } finally {
        file.close();
      }
      await sleep(LOCK_RETRY_MS, signal);
    }
  }

  /**
   * Replaces the certificate, and the key if one is given. No system renames two files at once, so
   * the old pair goes before the new one comes: a crash may leave a file alone, but never beside
   * one that it does not match. Nothing is removed until both new files are on the disk.
   */
  async write({ key, certificate }: Pair & { certificate: string }): Promise<void> {
    await stage(this.certificate, certificate, 0o644);
    if (key === undefined) {
      await removeIfPresent(staged(this.key));
    } else {
      await stage(this.key, key, 0o600);
      for (const path of [this.key, this.certificate]) {
        if (await removeIfPresent(path)) await this.#sync();
      }
      await this.#commit(this.key);
    }
    await this.#commit(this.certificate);
  }

  async writeArchive(bytes: Uint8Array): Promise<void> {
    await stage(this.archive, bytes, 0o600);
    await this.#commit(this.archive);
  }

  /** Ends a write that crashed between its two renames. */
  async finishWrite(): Promise<void> {
    const { key, certificate } = await this.read();
    if (key && !certificate && await readText(staged(this.certificate))) {
      await this.#commit(this.certificate);
    }
  }

  async #commit(path: string): Promise<void> {
    await Deno.rename(staged(path), path);
    await this.#sync();
  }

  /** Keeps the steps in order through a power cut. Windows cannot open a directory. */
  async #sync(): Promise<void> {
    if (Deno.build.os === "windows") return;
    const directory = await Deno.open(this.#directory);
    // Some network file systems refuse, and the files themselves are on the disk already.
    await directory.sync().catch(() => {});
    directory.close();
  }
}

async function isAt(path: string, file: Deno.FsFile): Promise<boolean> {
  const current = await Deno.stat(path).catch(ignoreNotFound);
  return current !== undefined && current.ino === (await file.stat()).ino;
}

function staged(path: string): string {
  return path.replace(/[^/]+$/, ".$&.staged");
}

async function stage(path: string, content: string | Uint8Array, mode: number): Promise<void> {
  // A new file has its mode from its first byte on, and is no link to another.
  await removeIfPresent(staged(path));
  const file = await Deno.open(staged(path), { write: true, createNew: true, mode });
  try {
    let rest = typeof content === "string" ? new TextEncoder().encode(content) : content;
    while (rest.length > 0) rest = rest.subarray(await file.write(rest));
    await file.sync();
  } finally {
    file.close();
  }
}

/** An empty file holds nothing to lose, so it counts as absent. A broken link does not. */
export async function readText(path: string): Promise<string | undefined> {
  try {
    return await Deno.readTextFile(path) || undefined;
  } catch (cause) {
    ignoreNotFound(cause);
    if (!(await Deno.lstat(path).catch(ignoreNotFound))?.isSymlink) return undefined;
    throw new Deno.errors.NotFound(`${path} is a link to a file that is missing`, { cause });
  }
}

function removeIfPresent(path: string): Promise<boolean | undefined> {
  return Deno.remove(path).then(() => true, ignoreNotFound);
}

function ignoreNotFound(error: unknown): undefined {
  if (!(error instanceof Deno.errors.NotFound)) throw error;
}
