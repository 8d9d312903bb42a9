/** The part of deno-postgres's `Client` (version 0.19) that `denoPostgresConnector()` uses. */
export interface DenoPostgresClient {
  /** Whether the connection is open. */
  readonly connected: boolean;
  /** Opens the connection. */
  connect(): Promise<void>;
  /** Runs a statement, or several if there are no arguments. */
  queryArray(sql: string, args?: unknown[]): Promise<{
    rows: unknown[][];
    command?: string | undefined;
    rowCount?: number | undefined;
    rowDescription?: { columns: { name: string; typeOid: number }[] } | undefined;
  }>;
  /** Closes the connection. */
  end(): Promise<void>;
}
