import type { Awaitable } from '../../core/objects'

export class StoreTimeout extends Error {}

/** Rejects with a `StoreTimeout` if a call to the store takes over `limit` milliseconds. */
export async function withTimeout<T> (limit: number, call: () => Awaitable<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined

  const timeout = new Promise<never>((_resolve, reject) => {
    function giveUp (): void {
      reject(new StoreTimeout(`The lockout store did not answer within ${limit} ms`))
    }
    // After a stall of our own event loop, a single timer would fire before the store's answer
    // is read. The second half gives that answer time to come in.
    timer = setTimeout(() => {
      timer = setTimeout(giveUp, limit / 2)
    }, limit / 2)
  })

  try {
    return await Promise.race([call(), timeout])
  } finally {
    clearTimeout(timer)
  }
}
