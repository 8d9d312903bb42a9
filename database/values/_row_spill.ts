import { DatabaseSync, type StatementSync } from "node:sqlite";

/**
 * The unread rows of a loop whose connection is needed for something else. They wait in one of
 * SQLite's temporary tables, which moves to a file when it outgrows a small cache, and which not
 * even a crash leaves behind.
 */
export class RowSpill<Row extends readonly unknown[]> {
  readonly #db = new DatabaseSync(":memory:");
  readonly #insert: StatementSync;
  readonly #select: StatementSync;
  #taken = 0;

  constructor() {
    this.#db.exec("PRAGMA temp_store = FILE; CREATE TEMP TABLE spill (rows TEXT); BEGIN");
    this.#insert = this.#db.prepare("INSERT INTO spill VALUES (?)");
    this.#select = this.#db.prepare("SELECT rows FROM spill WHERE rowid = ?");
  }

  add(rows: readonly Row[]): void {
    this.#insert.run(JSON.stringify(rows.map((row) => row.map(pack))));
  }

  /** Returns the rows of each `add()` in turn, and then `undefined`. */
  take(): Row[] | undefined {
    const found = this.#select.get(this.#taken + 1);
    if (!found) return undefined;
    this.#taken++;
    return JSON.parse(found.rows as string).map((row: unknown[]) => row.map(unpack));
  }

  close(): void {
    if (this.#db.isOpen) this.#db.close();
  }
}

/**
 * Marks the values that JSON would change. `node:v8` needs no such help, but in Deno 2.9 it holds
 * all that it has serialized until the next full collection.
 */
function pack(value: unknown): unknown {
  if (typeof value === "bigint") return ["bigint", String(value)];
  if (value instanceof Uint8Array) return ["bytes", value.toBase64()];
  if (Object.is(value, -0)) return ["number", "-0"];
  if (typeof value === "number" && !Number.isFinite(value)) return ["number", String(value)];
  return typeof value === "object" && value !== null ? ["object", value] : value;
}

function unpack(value: unknown): unknown {
  if (!Array.isArray(value)) return value;
  const [type, packed] = value;
  if (type === "bigint") return BigInt(packed);
  if (type === "bytes") return Uint8Array.fromBase64(packed);
  return type === "number" ? Number(packed) : packed;
}
