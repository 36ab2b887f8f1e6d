import { composed } from './text'

/**
 * What an app can say about its own types. `id` makes a user's id required, and of that type.
 * `ownUser` is for an app that declares `user` on `FastifyRequest` itself, so that this package
 * declares none.
 *
 * @example
 * declare module 'fastify-basic-guard' { interface BasicAuthTypes { id: number } }
 */
export interface BasicAuthTypes {}

export type UserId = BasicAuthTypes extends { id: infer Id } ? Id : string | number

type WithId = 'id' extends keyof BasicAuthTypes ? { id: UserId } : { id?: UserId }

/**
 * `request.user`: who was admitted. Fields that are named like a password, or hold a hash, are left
 * out.
 *
 * @example
 * declare module 'fastify-basic-guard' {
 *   interface BasicAuthUser { email: string }
 * }
 */
export interface BasicAuthUser extends WithId {
  /** The stored spelling of the name. */
  username: string
  roles: string[]
  claims: Record<string, unknown>
}

/** What a client sent. */
export interface Credentials {
  username: string
  password: string
}

/** Whether access is allowed at a time in epoch milliseconds. */
export type Schedule = (now: number) => boolean

/**
 * How much copying a user takes: `bare` has only a name and roles, and `flat` holds no secret and
 * no object.
 */
export type Shape = 'bare' | 'flat' | 'deep'

/** What a source says about a user. */
export interface Account {
  /**
   * The row's own values, less the stored password. It must not reach a reply, an event or a log.
   */
  user: BasicAuthUser
  /**
   * The row, where it has more than `user` shows: methods, getters, or fields that its `toJSON`
   * leaves out.
   */
  instance: object | undefined
  schedule: Schedule | undefined
  shape: Shape
}

/** The spelling under which a name is looked up. Composed and decomposed accents are one name. */
export function lookupName (name: string, caseSensitive: boolean): string {
  return composed(caseSensitive ? name : name.toLowerCase())
}

export function isSameLogin (a: Credentials | undefined, b: Credentials): boolean {
  return a?.username === b.username && a.password === b.password
}
