import type { Dialect, Session } from "./connector.ts";
import type { DatabaseErrorKind } from "./errors.ts";

/** All that the core knows about one kind of database. Each dialect's folder has one of these. */
export interface Rules {
  readonly dialect: Dialect;
  readonly url: {
    /** How its URLs start, as a pattern and as a message lists them. */
    readonly pattern: RegExp;
    readonly schemes: readonly string[];
    /** Whether a URL's parameters rule out a connection in plain text. */
    demandsTls?(params: Readonly<Record<string, string>>): boolean;
  };
  readonly syntax: Syntax;
  /** The kind of each of the database's error codes that has one. */
  readonly errorKinds: Readonly<Record<string, DatabaseErrorKind>>;

  quoteName(name: string): string;
  /** What the `sql` tag writes for a parameter. Positions count from 1. */
  placeholder(position: number): string;
  /** What replaces `IN` and `NOT IN` with an empty list. Each ends with a parenthesis. */
  readonly emptyList: { readonly in: string; readonly notIn: string };
  /** The statement that sends the payload `$2` to the channel `$1`, if there are channels. */
  readonly notify?: string;

  savepoint(name: string): Savepoint;
  /**
   * The statements that make a savepoint read-only, and that undo this if its end does not.
   * Without them, a read-only transaction cannot be nested in one that may write.
   */
  readonly readOnlySavepoint?: { readonly enter: string; readonly leave?: string };
  /** The level of the open transaction, which was begun without naming one. */
  defaultIsolation(session: Session): string | undefined | Promise<string | undefined>;
  /** The code that refuses a commit because an earlier statement has failed the transaction. */
  readonly failedTransactionCode?: string;

  /** Loads what `migrate()` needs. */
  migrations(): Promise<MigrationRules>;
}

/** The statements of one savepoint. */
export interface Savepoint {
  readonly create: string;
  readonly release: string;
  readonly rollBack: string;
}

/** What tells code from strings and comments. Every pattern has the sticky flag. */
export interface Syntax {
  /** A comment that runs to the end of its line. */
  readonly lineComment: RegExp;
  /** Whether block comments nest. */
  readonly nestedComments: boolean;
  /** The opening of a block comment whose contents the database runs. */
  readonly codeComment?: RegExp;
  /** The characters that open a quoted name. */
  readonly nameQuotes: string;
  /** The opening, up to its quote, of a string in which a backslash is an ordinary character. */
  readonly plainString?: RegExp;
  /** The same for a string in which a backslash escapes the next character. */
  readonly escapedString?: RegExp;
  /** The opening of a string that ends where the same text comes again. */
  readonly taggedString?: RegExp;
  readonly parameter: RegExp;
}

/** Runs a statement, and gives the first value of its first row. */
export type Ask = (sql: string, ...params: unknown[]) => Promise<unknown>;

export interface MigrationRules {
  findTable(ask: Ask): Promise<MigrationTable>;
  /** Whether a transaction can undo statements that start with these words. */
  fitsTransaction(verbs: readonly string[]): boolean;
  /** Whether the server puts a script in a transaction of its own, unless it comes in pieces. */
  readonly needsPieces?: boolean;
  /**
   * Takes the lock that keeps other processes out, or gives `undefined` if one of them has it. The
   * step's transaction, if it has one, is open, and the result is called after its end.
   */
  tryLock(ask: Ask, step: MigrationStep): Promise<((ask: Ask) => Promise<unknown>) | undefined>;
  /** Whether the error says only that another process kept the database locked. */
  isBusy?(error: unknown): boolean;
  /** Notes the connection's settings. The result puts back those that a file has changed. */
  saveSettings(ask: Ask): Promise<(ask: Ask) => Promise<unknown>>;
}

/** Where the applied files are recorded. Its name and columns are a stored format. */
export interface MigrationTable {
  /** As SQL. */
  readonly name: string;
  readonly exists: boolean;
  /** The script that makes it. */
  readonly create: string;
}

export interface MigrationStep {
  /** A file's number, without leading zeros. */
  readonly version: string;
  readonly inTransaction: boolean;
}
