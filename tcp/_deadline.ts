import { TcpError } from "./errors.ts";

/**
 * Runs `work` with a signal that aborts when the caller's does or when time is up, and then rejects
 * at once, whether or not the work has noticed. The signal never aborts after this has settled.
 */
export async function withDeadline<T>(
  { signal, timeout }: { signal?: AbortSignal | undefined; timeout: number },
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const cancelled = Promise.withResolvers<never>();
  const cancel = (reason: unknown): void => {
    cancelled.reject(reason);
    controller.abort(reason);
  };
  const onAbort = (): void => cancel(signal?.reason);
  const onTimeout = (): void => cancel(new TcpError("ETIMEDOUT", `timed out after ${timeout} ms`));
  const timer = timeout === Infinity ? undefined : setTimeout(onTimeout, timeout);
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
