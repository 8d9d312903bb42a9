// A machine, a network and a server in virtual time, on which the real client runs unchanged.
import assert from "node:assert/strict";
import { setImmediate as nextTurn } from "node:timers/promises";
import { type Clock, connect, type ConnectOptions } from "@plinth/kit/wsync/client";

const EPOCH = 1_800_000_000_000.37;

/** Mulberry32: numbers in [0, 1). */
export function seededRandom(seed: number): () => number {
  return () => {
    seed = seed + 0x6d2b79f5 | 0;
    let mixed = Math.imul(seed ^ seed >>> 15, seed | 1);
    mixed ^= mixed + Math.imul(mixed ^ mixed >>> 7, mixed | 61);
    return ((mixed ^ mixed >>> 14) >>> 0) / 2 ** 32;
  };
}

/** Replaces the clocks, the timers and `WebSocket` until it is disposed. */
export class Simulation implements Disposable {
  /** True milliseconds since the start. */
  time = 0;
  /** How far the server's clock and the local wall clock have been set from true time. */
  serverStep = 0;
  localStep = 0;
  /** How much faster than the local clocks the server's runs. */
  drift = 0;
  /** The granularity of `performance.now()`. */
  resolution = 0;
  wholeMilliseconds = false;
  reachable = true;
  /** How long it takes to connect, or to fail to. */
  handshake = 1;
  delay: (direction: "out" | "back") => number = () => 1;
  loseAnswer: () => boolean = () => false;
  /** The true time of each attempt to connect. */
  readonly attempts: number[] = [];

  #slept = 0;
  readonly #tasks = new Map<number, { due: number; run(): void }>();
  #lastId = 0;
  readonly #sockets = new Set<{ onclose?(event: object): void }>();
  readonly #originals = new DisposableStack();

  constructor() {
    // Reading a clock takes time, or a spin would never end.
    this.#replace(Date, "now", () => Math.floor((this.time += 0.0005, this.wallTime)));
    this.#replace(performance, "now", () => {
      const now = (this.time += 0.0005) - this.#slept;
      return this.resolution ? Math.floor(now / this.resolution) * this.resolution : now;
    });
    this.#replace(globalThis, "setTimeout", (run, wait) => this.after(Math.max(wait, 1), run));
    this.#replace(globalThis, "clearTimeout", (id) => this.#tasks.delete(id));
    const open = () => this.#open();
    this.#replace(globalThis, "WebSocket", function () {
      return open();
    });
  }

  get serverTime(): number {
    return EPOCH + (this.time * (1 + this.drift) + this.serverStep);
  }

  get wallTime(): number {
    return EPOCH + (this.time + this.localStep);
  }

  get pendingTasks(): number {
    return this.#tasks.size;
  }

  after(wait: number, run: () => void): number {
    this.#tasks.set(++this.#lastId, { due: this.time + wait, run });
    return this.#lastId;
  }

  /** Suspends the machine: its monotonic clock and its timers stand still. */
  sleep(duration: number): void {
    this.time += duration;
    this.#slept += duration;
    for (const task of this.#tasks.values()) task.due += duration;
  }

  dropConnections(): void {
    for (const socket of this.#sockets) socket.onclose?.({ code: 1006, reason: "" });
    this.#sockets.clear();
  }

  /** Ends the connections without a word to the client, as a router that forgets them does. */
  silenceConnections(): void {
    this.#sockets.clear();
  }

  /** Changes the speed of the server's clock without stepping it. */
  changeDrift(drift: number): void {
    this.serverStep += this.time * (this.drift - drift);
    this.drift = drift;
  }

  /** Lets time pass until `promise` settles, calling `observe` after each event. */
  async run<T>(promise: Promise<T>, observe?: () => void): Promise<T> {
    let settled = false;
    promise.catch(() => {}).then(() => settled = true);
    for (await nextTurn(); !settled; await nextTurn()) {
      const [id, task] = [...this.#tasks].reduce((a, b) => b[1].due < a[1].due ? b : a);
      this.#tasks.delete(id);
      this.time = Math.max(this.time, task.due);
      task.run();
      observe?.();
    }
    return promise;
  }

  pass(duration: number, observe?: () => void): Promise<void> {
    return this.run(new Promise((resolve) => this.after(duration, resolve)), observe);
  }

  [Symbol.dispose](): void {
    this.#originals.dispose();
  }

  #open(): object {
    this.attempts.push(this.time);
    // Like TCP, each direction keeps its order.
    const arrival = { out: 0, back: 0 };
    const travel = (direction: "out" | "back", run: () => void) => {
      arrival[direction] = Math.max(arrival[direction] + 1e-6, this.time + this.delay(direction));
      this.after(arrival[direction] - this.time, () => this.#sockets.has(socket) && run());
    };
    const socket = {
      send: (text: string) =>
        travel("out", () => {
          const scale = this.wholeMilliseconds ? 1 : 1000;
          const data = `[${text},${Math.floor(this.serverTime * scale) / scale}]`;
          if (!this.loseAnswer()) travel("back", () => socket.onmessage({ data }));
        }),
      close: () => {
        if (this.#sockets.delete(socket)) {
          this.after(1, () => socket.onclose({ code: 1000, reason: "" }));
        }
      },
    };
    if (this.reachable) this.#sockets.add(socket);
    this.after(
      this.handshake,
      () => this.#sockets.has(socket) ? socket.onopen() : socket.onerror({}),
    );
    return socket;
  }

  #replace(owner: object, name: string, value: unknown): void {
    const original = Object.getOwnPropertyDescriptor(owner, name);
    Object.defineProperty(owner, name, { value, configurable: true, writable: true });
    this.#originals.defer(() =>
      original ? Object.defineProperty(owner, name, original) : delete owner[name]
    );
  }
}

export function open(world: Simulation, options?: ConnectOptions): Promise<Clock> {
  return world.run(connect("ws://server", options));
}

export function assertTruthInside(world: Simulation, clock: Clock): void {
  const { uncertainty, offset } = clock;
  const errors = [clock.now() - world.serverTime, offset - (world.serverTime - world.wallTime)];
  assert.ok(errors.every((error) => Math.abs(error) <= uncertainty), `${errors} ± ${uncertainty}`);
}
