// The `rehash` option: after a good login, an outdated hash is made anew while the password is at hand.
import type { Attempt, OnLeave } from '../core/attempt'
import { CheckFailed } from '../core/errors'
import { BoundedMap, without } from '../core/objects'
import type { Credentials } from '../core/user'
import type { RehashOptions } from '../options/parts'
import { encodingsOf, safeCause } from '../passwords/conceal'
import { bcrypt, MAX_BCRYPT_BYTES } from '../passwords/formats/bcrypt'
import { type HashSettings, isOutdated, problemWithPassword, resolveHashOptions } from '../passwords/hashing'
import { keyedDigestOf } from '../passwords/keyed-digest'
import type { Secret } from '../passwords/secret'
import { requestUserOf } from './copy'
import type { Found, UserFinder } from './find-user'
import type { SourceContext, StoredAccount } from './row'

const RETRY_AFTER = 600_000

/** All rehashing takes its turns in the pool as one client, so that it holds up no login for long. */
const POOL_CLIENT = 'rehash'

/** The client has its reply by the time that the row is read again, and its leaving must not abort that. */
const NEVER_LEAVES: OnLeave = () => () => {}

const FAILED = 'rehash.save or findUser failed, so a user keeps the old hash. ' +
  'It is tried again at a login in ten minutes.'

export class Rehasher {
  readonly #wanted: HashSettings
  /** When each old hash may next be tried. A replica may show it for a while after it has been replaced. */
  readonly #nextTry = new BoundedMap<string, number>(100_000)

  constructor (
    private readonly options: RehashOptions,
    private readonly finder: UserFinder,
    private readonly context: SourceContext
  ) {
    this.#wanted = resolveHashOptions(without(options, ['save']))
  }

  /** Call it once the password has matched. It returns at once. */
  afterLogin (name: string, account: StoredAccount, attempt: Attempt, sent: () => Credentials | undefined): void {
    const { user, secret } = account
    if (secret === undefined || !isOutdated(secret, this.#wanted)) return
    const key = keyedDigestOf(user.username, String(user.id), secret.stored)
    if ((this.#nextTry.get(key) ?? 0) > Date.now()) return
    const { password = '' } = sent() ?? {}
    if (password === '') return
    this.#nextTry.set(key, Infinity)

    const findAgain = (): Promise<Found> => this.finder.find(name, attempt, secret, NEVER_LEAVES)
    setImmediate(() => this.#replace(user.id, secret, password, findAgain).catch((error) => {
      this.#nextTry.set(key, Date.now() + RETRY_AFTER)
      // The pool was full, or the app has closed.
      if (error instanceof CheckFailed && error.message === '') return
      const given = secret.stored.replace(/^\{PLAIN\}/, '')
      this.context.warnings.report('REHASH', FAILED, 'error', safeCause(error, [...encodingsOf(password), given]))
    }))
  }

  async #replace (id: unknown, old: Secret, password: string, findAgain: () => Promise<Found>): Promise<void> {
    const { instance, pool, warnings } = this.context
    // bcrypt has checked no more than 72 bytes, so the rest of such a password may be wrong.
    const isUnproven = old.format === bcrypt && Buffer.byteLength(password) >= MAX_BCRYPT_BYTES
    const problem = isUnproven
      ? 'bcrypt has verified only the first 72 bytes of the password. Have the user set it again.'
      : problemWithPassword(password, this.#wanted.algorithm)
    if (problem !== undefined) return warnings.once('REHASH', `rehash left a hash as it is. ${problem}`)

    const task = { kind: 'create', password: password.normalize('NFC'), ...this.#wanted } as const
    const hash = await pool.inTurn({ client: POOL_CLIENT }, (run) => run(task))

    // This very request may have set a new password or locked the account, and saving would undo that.
    // An app that is closing may have closed its database.
    const current = pool.isClosing ? undefined : await findAgain()
    if (typeof current !== 'object' || current.secret?.stored !== old.stored || pool.isClosing) return
    const isSameRow = String(current.user.id) === String(id)
    if (isSameRow) await this.options.save.call(instance, requestUserOf(current), hash, old.stored)
  }
}
