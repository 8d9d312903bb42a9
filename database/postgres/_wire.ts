import type { SessionRequest, SessionResult } from "../connector.ts";
import type { Script } from "./_script.ts";

type Signal = AbortSignal | undefined;

export interface WireRequest extends SessionRequest {
  /** Whether the statement is worth keeping prepared. */
  readonly keep: boolean;
  readonly mayChangeNames?: boolean;
  /** Set by the wire when it is certain that the connection ended before the statement began. */
  neverBegan?: boolean;
}

export interface WireResult extends SessionResult {
  /** The server's command tag, without its count. */
  readonly command: string;
}

/** A chunk may be overwritten once the next has been asked for. */
export type CopySource = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

/** What a session needs from a PostgreSQL library: one connection that never reconnects. */
export interface Wire {
  readonly closed: boolean;
  /** What the server said as it ended the session. */
  readonly closeReason?: unknown;
  /** Idle, in a transaction, or in one that has failed. */
  readonly status: "I" | "T" | "E";
  /** Whether a statement changed a setting that the conversion of values relies on. */
  readonly tainted: boolean;
  /** Takes the present time zone as the one that the connection is meant to have. */
  keepTimeZone?(): void;
  /** After how many idle milliseconds the connection may have died unnoticed. */
  readonly pingAfterIdleMs: number;
  /** Whether `query()` may be called before earlier statements have finished. */
  readonly pipelines: boolean;
  /** Runs a statement, after `begin` if that is given and succeeds. */
  query(request: WireRequest, begin: string | undefined): Promise<WireResult>;
  /** Runs statements without parameters. */
  script(script: Script, signal: Signal): Promise<void>;
  /** Runs `COPY … FROM STDIN`, and returns the number of rows. */
  copyFrom?(sql: string, source: CopySource, signal: Signal): Promise<number>;
  /** Runs `COPY … TO STDOUT`, and waits for each `write`. */
  copyTo?(sql: string, write: (chunk: Uint8Array) => unknown, signal: AbortSignal): Promise<void>;
  /** If a write was refused: rejects when the server, and not its user, made it read-only. */
  checkWritable?(): Promise<void> | undefined;
  close(): Promise<void>;
  /** Drops the connection without waiting for the server. */
  destroy(): void;
}
