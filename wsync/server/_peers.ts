import type { TcpConnection } from "../../tcp/mod.ts";
import type { Limits } from "../limits.ts";
import { Peer, type PeerHost } from "./_peer.ts";

/** A server's clients: it counts them, and keeps all their deadlines on one timer. */
export class Peers implements PeerHost {
  readonly limits: Limits;
  /** Each peer, and whether it was admitted. One that is being turned away takes no place. */
  readonly #peers = new Map<Peer, boolean>();
  #admitted = 0;
  readonly #sweeper: ReturnType<typeof setInterval>;
  #onEmpty: (() => void) | undefined;

  constructor(limits: Limits) {
    this.limits = limits;
    const { headTimeout, idleTimeout, pongTimeout, closeTimeout } = limits;
    const shortest = Math.min(headTimeout, idleTimeout, pongTimeout, closeTimeout);
    this.#sweeper = setInterval(() => {
      const now = performance.now();
      for (const peer of this.#peers.keys()) peer.sweep(now);
    }, Math.ceil(shortest / 4));
  }

  add(connection: TcpConnection): void {
    const peer = new Peer(connection, this);
    const admitted = this.#admitted < this.limits.maxConnections;
    if (admitted) this.#admitted++;
    this.#peers.set(peer, admitted);
    void peer.start(admitted);
  }

  remove(peer: Peer): void {
    if (this.#peers.get(peer)) this.#admitted--;
    this.#peers.delete(peer);
    if (this.#peers.size === 0) this.#onEmpty?.();
  }

  /** Sends every client away, and resolves when the last is gone. */
  async close(): Promise<void> {
    for (const peer of this.#peers.keys()) peer.dismiss();
    if (this.#peers.size > 0) await new Promise<void>((resolve) => this.#onEmpty = resolve);
    clearInterval(this.#sweeper);
  }
}
