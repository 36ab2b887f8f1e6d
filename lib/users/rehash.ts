// The `rehash` option: after a good login, an outdated hash is made anew from the password at hand.
import type { Attempt, OnLeave } from '../core/attempt'
import { CheckFailed } from '../core/errors'
import { BoundedMap, without } from '../core/objects'
import type { Credentials } from '../core/user'
import type { RehashOptions } from '../options/parts'
import { encodingsOf, safeCause } from '../passwords/conceal'
import { bcrypt, MAX_BCRYPT_BYTES } from '../passwords/formats/bcrypt'
import {
  type HashSettings, isOutdated, problemWithPassword, resolveHashOptions
} from '../passwords/hashing'
import { keyedDigestOf } from '../passwords/keyed-digest'
import type { Secret } from '../passwords/secret'
import { requestUserOf } from './copy'
import type { UserFinder } from './find-user'
import type { SourceContext, StoredAccount } from './row'

const RETRY_AFTER_MS = 600_000
const MAX_REMEMBERED = 100_000

/** All rehashing queues in the pool as one client, so that it holds up no login for long. */
const WAITER = { client: 'rehash' }

/** The client has its reply before the row is read again, and its leaving must not abort that. */
const NEVER_LEAVES: OnLeave = () => () => {}

const FAILED = 'rehash.save or findUser failed, so a user keeps the old hash. ' +
  'It is tried again at a login in ten minutes.'

/** A login whose hash is to be replaced. */
interface Rehash {
  name: string
  id: unknown
  old: Secret
  password: string
  attempt: Attempt
}

export class Rehasher {
  readonly #wanted: HashSettings
  /**
   * When each old hash may next be tried. A replica may show it for a while after it is replaced.
   */
  readonly #nextTry = new BoundedMap<string, number>(MAX_REMEMBERED)

  constructor (
    private readonly options: RehashOptions,
    private readonly finder: UserFinder,
    private readonly context: SourceContext
  ) {
    this.#wanted = resolveHashOptions(without(options, ['save']))
  }

  /** Call it once the password has matched. It returns at once. */
  afterLogin (
    name: string,
    account: StoredAccount,
    attempt: Attempt,
    readCredentials: () => Credentials | undefined
  ): void {
    const { user, secret } = account
    if (secret === undefined || !isOutdated(secret, this.#wanted)) return

    const key = keyedDigestOf(user.username, String(user.id), secret.stored)
    const nextTry = this.#nextTry.get(key) ?? 0
    if (nextTry > Date.now()) return

    const password = readCredentials()?.password ?? ''
    if (password === '') return

    this.#nextTry.set(key, Infinity)
    const rehash = { name, id: user.id, old: secret, password, attempt }
    setImmediate(async () => {
      try {
        await this.#replace(rehash)
      } catch (error) {
        this.#nextTry.set(key, Date.now() + RETRY_AFTER_MS)
        this.#report(error, rehash)
      }
    })
  }

  async #replace (rehash: Rehash): Promise<void> {
    const { instance, pool, warnings } = this.context
    const problem = this.#problemWith(rehash)
    if (problem !== undefined) {
      warnings.once('REHASH', `rehash left a hash as it is. ${problem}`)
      return
    }

    const password = rehash.password.normalize('NFC')
    const task = { kind: 'create', password, ...this.#wanted } as const
    const hash = await pool.inTurn(WAITER, (run) => run(task))

    // An app that is closing may have closed its database.
    if (pool.isClosing) return
    const account = await this.#findUnchanged(rehash)
    if (account === undefined || pool.isClosing) return
    await this.options.save.call(instance, requestUserOf(account), hash, rehash.old.stored)
  }

  #problemWith ({ old, password }: Rehash): string | undefined {
    if (old.format === bcrypt && Buffer.byteLength(password) >= MAX_BCRYPT_BYTES) {
      return 'bcrypt has verified only the first 72 bytes of the password. ' +
        'Have the user set it again.'
    }
    return problemWithPassword(password, this.#wanted.algorithm)
  }

  /**
   * The login's own request may have set a new password or locked the account. `save` would undo
   * it.
   */
  async #findUnchanged ({ name, id, old, attempt }: Rehash): Promise<StoredAccount | undefined> {
    const account = await this.finder.find(name, attempt, old, NEVER_LEAVES)
    if (typeof account !== 'object') return undefined

    const isSameRow = String(account.user.id) === String(id)
    const isSameHash = account.secret?.stored === old.stored
    return isSameRow && isSameHash ? account : undefined
  }

  #report (error: unknown, { old, password }: Rehash): void {
    const isPoolFullOrClosed = error instanceof CheckFailed && error.message === ''
    if (isPoolFullOrClosed) return

    const stored = old.stored.replace(/^\{PLAIN\}/, '')
    const cause = safeCause(error, [...encodingsOf(password), stored])
    this.context.warnings.report('REHASH', FAILED, 'error', cause)
  }
}
