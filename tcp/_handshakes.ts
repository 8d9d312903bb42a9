import type { TlsRole } from "./_tls_roles.ts";
import type { Transport } from "./_transport.ts";

/** A listener's TLS handshakes. They run side by side, so one that stalls holds up no other. */
export class Handshakes {
  readonly #role: TlsRole;
  readonly #timeout: number;
  readonly #limit: number;
  /** Each handshake in progress and its timer, oldest first. */
  readonly #pending: Map<Transport, ReturnType<typeof setTimeout> | undefined> = new Map();

  constructor(role: TlsRole, timeout: number, limit: number) {
    this.#role = role;
    this.#timeout = timeout;
    this.#limit = limit;
  }

  /** Calls `deliver` if the handshake succeeds, and otherwise drops the client. */
  start(conn: Transport, deliver: (secure: Transport) => void): void {
    // Refusing the newest would let a few stalled clients lock everybody else out.
    if (this.#pending.size >= this.#limit) this.#drop(this.#pending.keys().next().value!);
    const secure = this.#role(conn);
    const drop = (): void => this.#drop(secure);
    this.#pending.set(
      secure,
      this.#timeout === Infinity ? undefined : setTimeout(drop, this.#timeout),
    );
    secure.handshake.then(() => this.#remove(secure) && deliver(secure), drop);
  }

  dropAll(): void {
    for (const secure of this.#pending.keys()) this.#drop(secure);
  }

  #drop(secure: Transport): void {
    if (this.#remove(secure)) secure.close();
  }

  #remove(secure: Transport): boolean {
    clearTimeout(this.#pending.get(secure));
    return this.#pending.delete(secure);
  }
}
