// LISTEN. All of a pool's channels share one connection, which is open while anyone subscribes.

import { abortable, sleep } from "../../internal/wait.ts";
import type {
  ConnectOptions,
  Listener,
  ListenOptions,
  Notification,
  Subscription,
} from "../connector.ts";
import { DatabaseError } from "../errors.ts";
import { redialDelay, refusesLogin } from "./_connect.ts";
import type { DriverTypes } from "./_driver.ts";
import { Link } from "./_link.ts";
import { postgresRules } from "./_rules.ts";
import type { Target } from "./_settings.ts";

/** What one subscription may hold unread. */
const MOST_MESSAGES = 100_000;
const MOST_CHARACTERS = 16_000_000;

/** The server would cut a longer name in `LISTEN`, and refuses it in `pg_notify()`. */
const LONGEST_CHANNEL_BYTES = 63;

const TEXT_ONLY: DriverTypes = {
  parser: () => (text) => text,
  decoder: () => null,
  binary: () => null,
  serializer: () => String,
};

export class PostgresListener implements Listener {
  readonly #target: Target;
  readonly #options: ConnectOptions;
  readonly #channels = new Map<string, Set<Inbox>>();
  /** The connection, or the attempt to open it, which every caller shares. */
  #link: Promise<Link> | undefined;
  /** Aborts when the last subscription has ended. */
  #inUse = new AbortController();
  /** The `#inUse` for which a loop is at work to listen again. */
  #resuming: AbortController | undefined;
  #closed = false;

  constructor(target: Target, options: ConnectOptions) {
    // A standby refuses LISTEN.
    const choosesHost = target.host?.includes(",") || target.hostaddr?.includes(",");
    this.#target = choosesHost && target.target_session_attrs !== "read-write"
      ? { ...target, target_session_attrs: "primary" }
      : target;
    this.#options = options;
  }

  async listen(channel: string, options: ListenOptions): Promise<Subscription> {
    checkChannel(channel);
    options.signal?.throwIfAborted();
    if (this.#closed) throw databaseClosed();
    const inbox: Inbox = new Inbox(options, () => this.#remove(channel, inbox));
    this.#channels.set(channel, (this.#channels.get(channel) ?? new Set()).add(inbox));
    const listening = this.#connect().then((link) => link.ask(command("LISTEN", channel)));
    try {
      await abortable(abortable(listening, this.#inUse.signal), options.signal);
    } catch (error) {
      inbox.close();
      throw error;
    }
    inbox.started = true;
    return inbox.subscription();
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(this.#inboxes().map((inbox) => inbox.close()));
  }

  #inboxes(): Inbox[] {
    return [...this.#channels.values()].flatMap((inboxes) => [...inboxes]);
  }

  #connect(): Promise<Link> {
    if (this.#link) return this.#link;
    const { signal } = this.#inUse;
    const onNotification = (channel: string, payload: string) => {
      if (this.#link !== opening) return;
      for (const inbox of this.#channels.get(channel) ?? []) inbox.push({ channel, payload });
    };
    const opening: Promise<Link> = Link.open(
      this.#target,
      { ...this.#options, signal, onNotification, onClose: () => closed?.() },
      TEXT_ONLY,
    );
    // An attempt on a host that does not suit closes a connection too, which is no loss.
    let closed: (() => void) | undefined;
    opening.then((link) => {
      const heartbeat = startHeartbeat(link);
      closed = () => {
        clearInterval(heartbeat);
        if (this.#link === opening) this.#resume();
      };
      if (link.connection.closed) closed();
      else if (signal.aborted) link.close();
    }, () => {
      if (this.#link === opening) this.#link = undefined;
    });
    return this.#link = opening;
  }

  /** After a loss, listens again for as long as it takes. */
  async #resume(): Promise<void> {
    this.#link = undefined;
    for (const inbox of this.#inboxes()) inbox.interrupted = inbox.started;
    const inUse = this.#inUse;
    if (this.#resuming === inUse) return;
    this.#resuming = inUse;
    const interrupted = () => this.#inboxes().filter((inbox) => inbox.interrupted);
    for (let round = 0; !inUse.signal.aborted && interrupted().length > 0; round++) {
      try {
        await sleep(redialDelay(round), inUse.signal);
        const link = await this.#connect();
        await link.ask([...this.#channels.keys()].map((name) => command("LISTEN", name)).join(";"));
        if (!link.closed) { for (const inbox of interrupted()) inbox.resume(); }
      } catch (error) {
        if (inUse.signal.aborted || !refusesLogin(error as DatabaseError)) continue;
        for (const inbox of interrupted()) inbox.fail(error);
      }
    }
    if (this.#resuming === inUse) this.#resuming = undefined;
  }

  async #remove(channel: string, inbox: Inbox): Promise<void> {
    const inboxes = this.#channels.get(channel)!;
    inboxes.delete(inbox);
    if (inboxes.size > 0) return;
    this.#channels.delete(channel);
    const opening = this.#link;
    if (this.#channels.size > 0) {
      // Nobody needs to wait for this: what still arrives on the channel is dropped.
      opening?.then((link) => link.ask(command("UNLISTEN", channel))).catch(() => {});
      return;
    }
    this.#link = undefined;
    this.#inUse.abort(databaseClosed());
    this.#inUse = new AbortController();
    // A connection that is still being opened is not waited for. It is closed when it arrives.
    const link = await Promise.race([opening, undefined]).catch(() => undefined);
    await link?.close();
  }
}

/** The unread messages of one subscription. */
class Inbox {
  /** Whether `listen()` has resolved. */
  started = false;
  /** Whether the connection has been lost since, and listening has not yet resumed. */
  interrupted = false;
  readonly #options: ListenOptions;
  readonly #leave: () => Promise<void>;
  #messages: Notification[] = [];
  #read = 0;
  #characters = 0;
  #changed: PromiseWithResolvers<void> | undefined;
  #left: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;

  constructor(options: ListenOptions, leave: () => Promise<void>) {
    this.#options = options;
    this.#leave = leave;
    options.signal?.addEventListener("abort", this.#onAbort);
  }

  subscription(): Subscription {
    const close = () => this.close();
    const iterator: AsyncIterator<Notification> = {
      next: () => this.#next(),
      return: () => close().then(() => ({ done: true, value: undefined })),
    };
    return { close, [Symbol.asyncDispose]: close, [Symbol.asyncIterator]: () => iterator };
  }

  push(message: Notification): void {
    this.#characters += message.payload.length;
    if (this.#messages.length - this.#read >= MOST_MESSAGES || this.#characters > MOST_CHARACTERS) {
      const limit = `${MOST_MESSAGES} messages or ${MOST_CHARACTERS} characters`;
      return this.fail(
        new DatabaseError(`The subscription fell behind by more than ${limit}`, { code: "54000" }),
      );
    }
    this.#messages.push(message);
    this.#wake();
  }

  resume(): void {
    this.interrupted = false;
    Promise.try(() => this.#options.onReconnect?.()).catch((error) => this.fail(error));
  }

  /** Stops listening. The loop gets the messages that have come, and then the error. */
  fail(error: unknown): void {
    if (this.#left) return;
    this.#failure = { error };
    this.#stop();
  }

  /** Stops listening, and drops what has not been read. */
  close(): Promise<void> {
    this.#options.signal?.removeEventListener("abort", this.#onAbort);
    this.#messages = [];
    this.#read = 0;
    this.#failure = undefined;
    return this.#stop();
  }

  readonly #onAbort = (): void => {
    this.close();
    this.#failure = { error: this.#options.signal!.reason };
  };

  #stop(): Promise<void> {
    this.#wake();
    return this.#left ??= this.#leave();
  }

  #wake(): void {
    this.#changed?.resolve();
    this.#changed = undefined;
  }

  async #next(): Promise<IteratorResult<Notification>> {
    while (this.#read === this.#messages.length) {
      if (!this.#left) {
        await (this.#changed ??= Promise.withResolvers()).promise;
        continue;
      }
      const failure = this.#failure;
      this.close();
      if (failure) throw failure.error;
      return { done: true, value: undefined };
    }
    const value = this.#messages[this.#read++]!;
    this.#characters -= value.payload.length;
    // Read messages are dropped in bulk, because `shift()` on a long array copies all the rest.
    if (this.#read * 2 >= this.#messages.length) {
      this.#messages = this.#messages.slice(this.#read);
      this.#read = 0;
    }
    return { done: false, value };
  }
}

/** A link that has gone silent looks like a quiet channel, until it is asked something. */
function startHeartbeat(link: Link): ReturnType<typeof setInterval> | undefined {
  const { keepAlive } = link.settings;
  if (keepAlive > 0) return setInterval(() => link.ask("").catch(() => {}), keepAlive * 1000);
}

function command(verb: "LISTEN" | "UNLISTEN", channel: string): string {
  return `${verb} ${postgresRules.quoteName(channel)}`;
}

function checkChannel(channel: string): void {
  if (channel.includes("\0") || !channel.isWellFormed()) {
    throw new TypeError("channel must not hold NUL or a lone surrogate");
  }
  const { length } = new TextEncoder().encode(channel);
  if (length === 0 || length > LONGEST_CHANNEL_BYTES) {
    throw new RangeError(`channel must be from 1 to ${LONGEST_CHANNEL_BYTES} bytes, got ${length}`);
  }
}

function databaseClosed(): DatabaseError {
  return new DatabaseError("The database is closed", { kind: "connection" });
}
