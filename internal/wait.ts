// Waiting that a signal can end. Each function rejects with the signal's own reason, and leaves no
// timer or listener behind.

export function sleep(duration: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const elapsed = new Promise<void>((resolve) => timer = setTimeout(resolve, duration));
  return abortable(elapsed, signal).finally(() => clearTimeout(timer));
}

/** Settles as `promise` does, unless the signal aborts first. The work behind it is not stopped. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (signal === undefined) return promise;
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    if (signal.aborted) abort();
    else signal.addEventListener("abort", abort, { once: true });
    Promise.resolve(promise).then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", abort));
  });
}

export interface Deadline {
  readonly signal?: AbortSignal | undefined;
  /** In milliseconds, or `Infinity`. */
  readonly timeout: number;
  /** Makes the error for when time is up. */
  timedOut(): unknown;
}

/**
 * Runs `work` with a signal that aborts when the caller's does or when time is up, and then rejects
 * at once, whether or not the work has noticed. The signal never aborts after this has settled.
 */
export async function withDeadline<T>(
  { signal, timeout, timedOut }: Deadline,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const cancelled = Promise.withResolvers<never>();
  const cancel = (reason: unknown): void => {
    cancelled.reject(reason);
    controller.abort(reason);
  };
  const onAbort = (): void => cancel(signal?.reason);
  const timer = timeout === Infinity ? undefined : setTimeout(() => cancel(timedOut()), timeout);
  signal?.addEventListener("abort", onAbort);
  try {
    const result = await Promise.race([cancelled.promise, work(controller.signal)]);
    // An abort between the work's end and this line has already torn the result down.
    controller.signal.throwIfAborted();
    return result;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", onAbort);
  }
}
