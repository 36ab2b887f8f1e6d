// The `findUser` option.
import {
  badResult, type Callback, callApp, mayTakeSignal, type ThrownRefusal
} from '../core/app-callback'
import type { Attempt, OnLeave } from '../core/attempt'
import { invalidOption } from '../core/errors'
import { isObject } from '../core/objects'
import { onLeaveOf } from '../http/client'
import type { FindUser, FoundUser } from '../options/callbacks'
import { printable } from '../passwords/conceal'
import { ASSUMED_DECOY, DecoyTally } from '../passwords/decoy'
import { PLAIN } from '../passwords/formats/plain'
import {
  isLockedHash, isLockedPassword, parseHash, parseSecret, type Problem, type Secret
} from '../passwords/secret'
import { fieldsOf, isSecretName } from './fields'
import { asBadResult, RowReader, type SourceContext, type StoredAccount } from './row'
import { weakHashWarning } from './weak'

/** Undefined for a name that the source does not know. */
export type Found = StoredAccount | ThrownRefusal | undefined

const PASSWORD_FIELDS = ['passwordHash', 'password_hash', 'password'] as const

function textOf (column: unknown): string {
  if (typeof column === 'string') return column
  if (column === undefined || column === null) return ''
  // A binary column gives a buffer.
  if (column instanceof Uint8Array) return Buffer.from(column).toString()
  throw invalidOption('', '"passwordHash" and "password" must be strings or null.')
}

/** Empty if the row has none. */
function hashIn (row: FoundUser): string {
  const hasPassword = (row.password ?? '') !== ''
  const column = row.passwordHash ?? (hasPassword ? undefined : row.password_hash)
  const text = textOf(column).trimStart()
  // A CHAR column pads a hash with spaces. After a plain password, they are part of it.
  return text.startsWith(PLAIN) ? text : text.trimEnd()
}

/** Gives undefined where the row admits no one. */
function parseStored (row: FoundUser, known: Secret | undefined): Secret | Problem | undefined {
  const hash = hashIn(row)
  if (hash !== '') {
    if (hash === known?.stored) return known
    return isLockedHash(hash) ? undefined : parseHash(hash)
  }

  const password = textOf(row.password)
  if (password === known?.stored) return known
  if (password === '' || isLockedPassword(password)) return undefined
  return parseSecret(password)
}

/** With an empty password, the name is an API key, and must stay out of messages. */
function nameForMessages ({ credentials }: Attempt, name: string): string {
  return credentials?.password === '' ? 'an API key' : name
}

export class UserFinder {
  readonly #tally = new DecoyTally()
  readonly #callback: Callback
  readonly #rows: RowReader
  readonly #takesSignal: boolean
  #hasWarnedOfWeakHash = false

  constructor (
    private readonly findUser: FindUser,
    timeout: number,
    private readonly context: SourceContext
  ) {
    this.#callback = { name: 'findUser', timeout, hint: 'Return null for an unknown name.' }
    this.#rows = new RowReader('findUser', context.warnings)
    this.#takesSignal = mayTakeSignal(findUser, 3)
  }

  /** The kind of hash that the rows have mostly had. */
  get decoy (): Secret {
    return this.#tally.decoy ?? ASSUMED_DECOY
  }

  /**
   * `known` is the hash that this login matched before. If the row still has it, it is not parsed.
   */
  find (name: string, attempt: Attempt, known?: Secret, onLeave?: OnLeave): Promise<Found> {
    const { request } = attempt
    return callApp(
      this.#callback,
      (signal) => this.findUser.call(this.context.instance, name, request, signal),
      (row) => this.#accountOf(row, name, attempt, known),
      this.#takesSignal ? onLeave ?? onLeaveOf(request) : undefined
    )
  }

  #accountOf (row: unknown, name: string, attempt: Attempt, known?: Secret): Found {
    if (row === null || row === undefined || row === false) return undefined
    if (!isObject(row) || Array.isArray(row) || row instanceof Error) {
      throw badResult('findUser', row, 'Return one user, or null.')
    }

    try {
      const secret = parseStored(row, known)
      if (typeof secret === 'string') throw invalidOption('', secret)

      if (secret === undefined) {
        this.#warnOfMissingHash(row)
      } else if (secret !== known) {
        this.#noteSecret(secret, nameForMessages(attempt, name))
      }
      return this.#rows.accountOf(row, name, secret)
    } catch (error) {
      const shownName = printable(nameForMessages(attempt, name))
      throw asBadResult(error, `findUser("${shownName}")`)
    }
  }

  #noteSecret (secret: Secret, username: string): void {
    this.#tally.add(secret)
    if (!secret.format.weak || this.#hasWarnedOfWeakHash) return

    this.#hasWarnedOfWeakHash = true
    const warning = weakHashWarning('findUser', [{ username, secret }])
    this.context.warnings.once('WEAK_PASSWORD', warning)
  }

  /** Null says that the user has no password. Undefined is what a misspelt column gives. */
  #warnOfMissingHash (row: FoundUser): void {
    const field = PASSWORD_FIELDS.find((name) => name in row)
    if (field !== undefined) {
      if (row[field] !== undefined) return
      this.#rows.warn(`"${field}" as undefined, so the user cannot log in. ` +
        'The name of its column may be misspelt. For a user who has no password, give null.')
      return
    }
    this.#rows.warn(`a row with no "passwordHash", so its user cannot log in. ${fixFor(row)}`)
  }
}

function fixFor (row: object): string {
  const column = Object.keys(fieldsOf(row)).find(isSecretName)
  if (column === undefined) return 'Add it.'
  const fix = `If the hash is in "${printable(column)}", return it by that name.`
  if (column !== 'passwordhash') return fix
  return `${fix} PostgreSQL lowers the case of an alias without quotes: write AS "passwordHash".`
}
