// The options as calls take them. There a password may have the type of `process.env.PASSWORD`,
// since the compiler's message for that would be obscure. One that is undefined stops the start.
// The exported types stay narrower, because apps also read from objects of those types.
import type { UserOptions } from './parts'
import type { AreaOptions, BasicAuthOptions, BasicAuthOverrides } from './schema'

interface GivenUsers {
  /** `{ name: password, hash or user }`, or an array of users. */
  users?: BasicAuthOverrides['users'] | Record<string, string | UserOptions | undefined>
}

export interface GivenOverrides extends Omit<BasicAuthOverrides, 'users'>, GivenUsers {}

export interface GivenArea extends Omit<AreaOptions, 'users'>, GivenUsers {}

export interface GivenOptions extends Omit<BasicAuthOptions, 'users' | 'protect'>, GivenUsers {
  /** Guards the whole scope, some of its paths, or a list of areas with their own options. */
  protect?: Exclude<BasicAuthOptions['protect'], readonly unknown[]> | readonly GivenArea[]
}
