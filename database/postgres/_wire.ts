import type { SessionRequest, SessionResult } from "../connector.ts";

export interface WireRequest extends SessionRequest {
  /** Whether to keep the statement prepared. */
  readonly keep: boolean;
}

export interface WireResult extends SessionResult {
  /** The server's command tag, without its count. */
  readonly command: string;
}

/** What a session needs from a PostgreSQL library: one connection that never reconnects. */
export interface Wire {
  readonly closed: boolean;
  /** Idle, in a transaction, or in one that has failed. */
  readonly status: "I" | "T" | "E";
  /** Whether a statement changed a setting that the conversion of values relies on. */
  readonly tainted: boolean;
  /** After how many idle milliseconds the connection may have died unnoticed. */
  readonly pingAfterIdleMs: number;
  /** Whether it is certain that the connection ended before the last `query()` had begun. */
  readonly lostBeforeStart: boolean;
  /** Runs a statement, after `begin` if that is given and succeeds. */
  query(request: WireRequest, begin: string | undefined): Promise<WireResult>;
  /** Runs statements without parameters. */
  script(sql: string, signal: AbortSignal | undefined): Promise<void>;
  /** Runs `COPY … FROM STDIN`. */
  copy?(sql: string, data: Iterable<Uint8Array>, signal: AbortSignal | undefined): Promise<void>;
  close(): Promise<void>;
}
