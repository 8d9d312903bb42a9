import type { TcpConnection } from "../../tcp/mod.ts";
import type { Limits } from "../limits.ts";
import { Peer, type PeerHost } from "./_peer.ts";
import { type Reply, type Site, textReply } from "./_route.ts";

/**
 * A client that is turned away keeps its socket until it has read why. Only this many may, so that a
 * crowd cannot use up the descriptors. One more drops the oldest.
 */
export const MOST_TURNED_AWAY = 32;

const RETRY_SOON = { "retry-after": "5" };
const FULL = textReply(503, "Too many connections", RETRY_SOON);
const ADDRESS_FULL = textReply(429, "Too many connections from this address", RETRY_SOON);

/** A server's clients: it admits and counts them, and keeps all their deadlines on one timer. */
export class Peers implements PeerHost {
  readonly limits: Limits;
  readonly site: Site;
  accepted = 0;
  refused = 0;
  answers = 0;
  /** Each admitted peer, with its address if there is a limit for each address. */
  readonly #admitted = new Map<Peer, string | undefined>();
  readonly #countByAddress = new Map<string, number>();
  /** Oldest first. */
  readonly #turnedAway = new Set<Peer>();
  readonly #sweeper: ReturnType<typeof setInterval>;
  #onEmpty: (() => void) | undefined;

  constructor(limits: Limits, site: Site) {
    this.limits = limits;
    this.site = site;
    const { headTimeout, idleTimeout, pongTimeout, closeTimeout } = limits;
    const shortest = Math.min(headTimeout, idleTimeout, pongTimeout, closeTimeout);
    this.#sweeper = setInterval(() => {
      const now = performance.now();
      this.#forEach((peer) => peer.sweep(now));
    }, Math.ceil(shortest / 4));
  }

  get connections(): number {
    return this.#admitted.size;
  }

  add(connection: TcpConnection): void {
    const { maxConnections, maxPerAddress } = this.limits;
    const peer = new Peer(connection, this);
    if (this.#admitted.size >= maxConnections) return this.#turnAway(peer, FULL);
    const address = maxPerAddress === Infinity ? undefined : connection.addresses().remoteHost;
    if (address !== undefined) {
      const count = this.#countByAddress.get(address) ?? 0;
      if (count >= maxPerAddress) return this.#turnAway(peer, ADDRESS_FULL);
      this.#countByAddress.set(address, count + 1);
    }
    this.accepted++;
    this.#admitted.set(peer, address);
    void peer.start();
  }

  remove(peer: Peer): void {
    const address = this.#admitted.get(peer);
    if (address !== undefined) {
      const others = this.#countByAddress.get(address)! - 1;
      if (others > 0) this.#countByAddress.set(address, others);
      else this.#countByAddress.delete(address);
    }
    this.#admitted.delete(peer);
    this.#turnedAway.delete(peer);
    if (this.#isEmpty) this.#onEmpty?.();
  }

  /** Sends every client away, and resolves when the last is gone. */
  async close(): Promise<void> {
    this.#forEach((peer) => peer.dismiss());
    if (!this.#isEmpty) await new Promise<void>((resolve) => this.#onEmpty = resolve);
    clearInterval(this.#sweeper);
  }

  #turnAway(peer: Peer, reply: Reply): void {
    if (this.#turnedAway.size === MOST_TURNED_AWAY) {
      const [oldest] = this.#turnedAway;
      this.#turnedAway.delete(oldest!);
      oldest!.drop();
    }
    this.refused++;
    this.#turnedAway.add(peer);
    void peer.start(reply);
  }

  get #isEmpty(): boolean {
    return this.#admitted.size + this.#turnedAway.size === 0;
  }

  #forEach(visit: (peer: Peer) => void): void {
    for (const peer of this.#admitted.keys()) visit(peer);
    for (const peer of this.#turnedAway) visit(peer);
  }
}
