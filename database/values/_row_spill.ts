import { DatabaseSync, type StatementSync } from "node:sqlite";
import { deserialize, serialize } from "node:v8";

/**
 * The unread rows of a loop whose connection is needed for something else. They wait in one of
 * SQLite's temporary tables, which moves to a file when it outgrows a small cache, and which not
 * even a crash leaves behind.
 */
export class RowSpill<Row> {
  readonly #db = new DatabaseSync(":memory:");
  readonly #insert: StatementSync;
  readonly #select: StatementSync;
  #taken = 0;

  constructor() {
    this.#db.exec("PRAGMA temp_store = FILE; CREATE TEMP TABLE spill (rows BLOB); BEGIN");
    this.#insert = this.#db.prepare("INSERT INTO spill VALUES (?)");
    this.#select = this.#db.prepare("SELECT rows FROM spill WHERE rowid = ?");
  }

  add(rows: readonly Row[]): void {
    this.#insert.run(serialize(rows));
  }

  /** Returns the rows of each `add()` in turn, and then `undefined`. */
  take(): Row[] | undefined {
    const found = this.#select.get(this.#taken + 1);
    if (!found) return undefined;
    this.#taken++;
    return deserialize(found.rows as Uint8Array);
  }

  close(): void {
    if (this.#db.isOpen) this.#db.close();
  }
}
