import type { Rules } from "../_rules.ts";
import type { Session } from "../connector.ts";
import type { DatabaseOptions } from "../database.ts";
import { logStatement } from "./_log.ts";
import type { Statement } from "./_statement.ts";

/**
 * How long a step may go on after its signal has aborted. A server that can be reached has
 * cancelled or rolled back by then, and the connection lives on.
 */
const GRACE_MS = 3000;

export interface SlotSettings {
  readonly rules: Rules;
  readonly logStatements: NonNullable<DatabaseOptions["logStatements"]>;
  /** The data lives in the connection, so it is never dropped. */
  readonly singleConnection: boolean;
}

/** One open session and its place in the pool. Every statement passes through `run()`. */
export class Slot {
  readonly id: number;
  readonly session: Session;
  readonly rules: Rules;
  /** How many statements share it as a pipeline. It is 0 while one caller has it alone. */
  sharers = 0;
  idleSince = 0;
  /** It is older than `maxLifetime`. */
  expired = false;
  lifetimeTimer: ReturnType<typeof setTimeout> | undefined;
  /** The pool no longer counts it. */
  discarded = false;
  readonly #settings: SlotSettings;
  #abandoned = false;

  constructor(id: number, session: Session, settings: SlotSettings) {
    this.id = id;
    this.session = session;
    this.rules = settings.rules;
    this.#settings = settings;
  }

  get closed(): boolean {
    return this.#abandoned || this.discarded || this.session.closed;
  }

  /** Whether it should be closed when its present users have finished. */
  get retired(): boolean {
    return this.expired || this.session.retired === true;
  }

  /** Runs a statement within the bounds of a signal, by default its own, and logs it. */
  run<T>(statement: Statement<T>, scopeId: number, signal = statement.signal): T | Promise<T> {
    if (this.#settings.logStatements) return this.#runLogged(statement, scopeId, signal);
    return this.bound(statement.run(this.session), signal);
  }

  /**
   * Sees to it that a step of the session ends even when the link has gone silent. If it is still
   * going `GRACE_MS` after the signal aborted, the connection is dropped and the step rejects.
   */
  bound<T>(step: T | Promise<T>, signal: AbortSignal | undefined): T | Promise<T> {
    if (signal === undefined || !(step instanceof Promise)) return step;
    if (this.#settings.singleConnection) return step;
    return new Promise((resolve, reject) => {
      let timer: ReturnType<typeof setTimeout> | undefined;
      const startGrace = () => {
        timer = setTimeout(() => {
          reject(signal.reason);
          this.abandon();
        }, GRACE_MS);
      };
      if (signal.aborted) startGrace();
      else signal.addEventListener("abort", startGrace, { once: true });
      step.then(resolve, reject).finally(() => {
        clearTimeout(timer);
        signal.removeEventListener("abort", startGrace);
      });
    });
  }

  /** Drops the connection without waiting for the server, which rolls back what was open. */
  abandon(): void {
    this.#abandoned = true;
    const { session } = this;
    Promise.try(() => session.destroy ? session.destroy() : session.close()).catch(() => {});
  }

  log(statement: Statement, scopeId: number, durationMs: number, error: unknown): void {
    const { logStatements } = this.#settings;
    if (!logStatements) return;
    logStatement(logStatements, statement, { connectionId: this.id, scopeId, durationMs, error });
  }

  async #runLogged<T>(
    statement: Statement<T>,
    scopeId: number,
    signal: AbortSignal | undefined,
  ): Promise<T> {
    const start = performance.now();
    let failure: unknown;
    try {
      return await this.bound(statement.run(this.session), signal);
    } catch (error) {
      throw failure = error;
    } finally {
      this.log(statement, scopeId, performance.now() - start, failure);
    }
  }
}
