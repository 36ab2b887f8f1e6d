import type { Secret } from '../passwords/secret'
import type { FindHeader } from './prepared-headers'
import type { StoredAccount } from './row'

/** A source that holds all of its accounts in memory: `users`, or a password file. */
export interface UserList {
  /** Gives the same object for as long as the account is unchanged. */
  find: (name: string) => StoredAccount | undefined
  /** What an unknown name should pay for. */
  readonly decoy: Secret | undefined
  readonly findPrepared?: FindHeader | undefined
}
