import type { Secret } from '../passwords/secret'
import type { FindHeader } from './prepared-headers'
import type { StoredAccount } from './row'

/** A source that holds all of its accounts in memory: `users`, or a password file. */
export interface UserList {
  /** Gives the same object for as long as the account is unchanged. */
  find: (name: string) => StoredAccount | undefined
  /**
   * The secret that an unknown name is checked against, so that it takes as long as a known one.
   */
  readonly decoy: Secret | undefined
  /** Only for a few users with plain passwords. */
  readonly findPrepared?: FindHeader | undefined
}
