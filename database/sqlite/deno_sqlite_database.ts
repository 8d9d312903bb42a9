/** The part of x/sqlite's `DB` (version 3.9) that `denoSqliteConnector()` uses. */
export interface DenoSqliteDatabase {
  /** Whether no transaction is open. */
  readonly autoCommit: boolean;
  /** How many rows the last write changed. */
  readonly changes: number;
  /** Compiles a statement. */
  prepareQuery(sql: string): {
    all(params?: never[]): unknown[][];
    iter(params?: never[]): { next(): IteratorResult<unknown[]> };
    columns(): { name: string; originName: string; tableName: string }[];
    finalize(): void;
  };
  /** Closes the database. */
  close(force?: boolean): void;
}
