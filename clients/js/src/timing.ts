/** How long any one answer is waited for. */
export const patienceMs = 30_000;

/** The wait after some failures in a row: it doubles from 250 ms to 10 s, and its upper half is random. */
export function backoff(failures: number): number {
  return (Math.min(250 * 2 ** failures, 10_000) * (1 + Math.random())) / 2;
}

/** Waits, or less if the signal aborts. It never rejects. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    // A longer delay would overflow, and fire at once.
    const timer = setTimeout(end, signal?.aborted ? 0 : Math.min(ms, 2 ** 31 - 1));
    signal?.addEventListener("abort", end);
  });
}

/** Runs a task, and rejects when its time is up or the outer signal aborts, even if the task goes on. */
export async function within<T>(
  ms: number,
  outer: AbortSignal | undefined,
  task: (signal: AbortSignal) => T | Promise<T>,
): Promise<T> {
  outer?.throwIfAborted();
  const inner = new AbortController();
  const abort = () => inner.abort(outer?.reason);
  const timer = setTimeout(() => inner.abort(new Error(`no answer within ${ms} ms`)), ms);
  outer?.addEventListener("abort", abort);
  try {
    return await new Promise<T>((resolve, reject) => {
      inner.signal.addEventListener("abort", () => reject(inner.signal.reason));
      Promise.resolve(task(inner.signal)).then(resolve, reject);
    });
  } finally {
    clearTimeout(timer);
    outer?.removeEventListener("abort", abort);
  }
}
