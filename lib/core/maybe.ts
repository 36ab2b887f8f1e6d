/** What the app's code may give: a value, or a promise of it, which may be a library's own. */
export type Awaitable<T> = T | PromiseLike<T>

export function isThenable (value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function'
}
