// The warning LOCK_STARTED, which tells the app's owner why a user gets 429, and how to end that.
import type { Reason } from '../core/errors'
import type { Credentials } from '../core/user'
import type { Warnings } from '../core/warnings'
import type { LockoutKey } from '../options/lockout-store'
import type { Settings } from '../options/settings'
import { KnownUsers } from './known-users'
import { type CountBy, foldName } from './records'

/** An attacker with many addresses can start locks without end, and must not fill the log. */
const MAX_PER_MINUTE = 20
const MINUTE = 60_000

const TOO_MANY =
  `Lockout has started more than ${MAX_PER_MINUTE} locks within a minute, which may be an ` +
  'attack. Further locks in this minute are not logged. The audit option logs every refusal.'

/** The latest time that a `Date` can hold. `lockout.duration` may reach beyond it. */
const END_OF_TIME = 8.64e15

/** One login, as far as a warning needs it. */
export interface CountedLogin {
  key: LockoutKey
  credentials: Credentials
  context: { client: string }
}

/** What a warning needs of a guard's options. */
export interface WarningPolicy {
  by: CountBy
  allowEmptyCredentials: boolean
  /** The stored spelling of a name that is in `users` or the password file. */
  findListedName: (name: string) => string | undefined
}

function provesThatNameExists (reason: Reason): boolean {
  return reason === 'wrong-password' || reason === 'disabled'
}

/** Whether the login's key holds no name, so that its lock is on a whole address. */
function countsAddress ({ credentials }: CountedLogin, by: CountBy): boolean {
  return by === 'ip' || credentials.password === ''
}

/** A string literal for JavaScript, with no character that could break or reorder a log's line. */
function quoted (text: string): string {
  return JSON.stringify(text).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) => {
    const code = character.codePointAt(0) ?? 0
    return `\\u{${code.toString(16)}}`
  })
}

interface Wording {
  whom: string
  /** The fields of the argument of `unlock`. */
  target: string
}

/** `name` is undefined where none may be shown. */
function wordingOf (login: CountedLogin, by: CountBy, name: string | undefined): Wording {
  const { client } = login.context
  const ip = `ip: ${quoted(client)}`
  const user = name === undefined ? 'a user' : `the user ${quoted(name)}`

  if (by === 'ip') {
    const cause = name === undefined ? '' : `, after a wrong password for ${user},`
    return { whom: `every login from ${client}${cause}`, target: ip }
  }
  if (login.credentials.password === '') {
    return { whom: `every API key from ${client}`, target: ip }
  }

  const username = name === undefined ? 'username' : `username: ${quoted(name)}`
  if (by === 'username') {
    const whom = `${user} from every address, after a wrong password from ${client},`
    return { whom, target: username }
  }
  const target = name === undefined ? ip : `${username}, ${ip}`
  return { whom: `${user} from ${client}`, target }
}

export class LockWarnings {
  readonly #users = new KnownUsers()
  #minuteEnds = 0
  #locksThisMinute = 0

  constructor (
    private readonly warnings: Warnings,
    private readonly decoratorName: string
  ) {}

  noteListedUsers (realm: string, settings: Settings): void {
    this.#users.addListed(realm, settings)
  }

  noteGoodLogin (login: CountedLogin, { by }: WarningPolicy): void {
    const { key, credentials } = login
    if (countsAddress(login, by)) this.#users.addAddress(key)
    if (credentials.password !== '') this.#users.addName(key.realm, credentials.username)
  }

  noteGuess (login: CountedLogin, reason: Reason, policy: WarningPolicy): void {
    if (!provesThatNameExists(reason)) return

    const { key, credentials } = login
    if (countsAddress(login, policy.by)) this.#users.addAddress(key)
    // Where there are API keys, this may be one that was sent with a password by mistake.
    if (!policy.allowEmptyCredentials) this.#users.addName(key.realm, credentials.username)
  }

  /** Warns of a lock that this login's guess has started, if that lock hits a real user. */
  lockStarted (
    login: CountedLogin,
    reason: Reason,
    lockedFor: number,
    policy: WarningPolicy
  ): void {
    const { key, credentials } = login
    const { username, password } = credentials
    const isApiKey = password === ''
    const seen = isApiKey ? undefined : this.#users.nameFor(key.realm, username)
    // Guesses as `Team` lock `team`, who may be in a password file and not have been seen yet.
    const listed = isApiKey ? undefined : policy.findListedName(foldName(username))
    // Where there are API keys, a listed name may be one.
    const name = seen ?? (policy.allowEmptyCredentials ? undefined : listed)

    const hitsUser =
      seen !== undefined ||
      listed !== undefined ||
      provesThatNameExists(reason) ||
      this.#users.hasAddress(key)
    if (!hitsUser) return

    const { whom, target } = wordingOf(login, policy.by, name)
    const end = new Date(Math.min(Date.now() + lockedFor, END_OF_TIME))
    this.#reportWithinLimit(
      `Lockout refuses ${whom} until ${end.toISOString()}. ` +
      `To lift the lock, call app.${this.decoratorName}.unlock({ ${target} }).`
    )
  }

  #reportWithinLimit (message: string): void {
    const now = Date.now()
    if (now >= this.#minuteEnds) {
      this.#minuteEnds = now + MINUTE
      this.#locksThisMinute = 0
    }

    this.#locksThisMinute++
    if (this.#locksThisMinute <= MAX_PER_MINUTE) {
      this.warnings.event('LOCK_STARTED', message)
    } else if (this.#locksThisMinute === MAX_PER_MINUTE + 1) {
      this.warnings.event('LOCK_STARTED', TOO_MANY)
    }
  }
}
