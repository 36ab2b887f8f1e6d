// The `findUser` option.
import { badResult, type Callback, callApp, mayTakeSignal, type ThrownRefusal } from '../core/app-callback'
import type { Attempt, OnLeave } from '../core/attempt'
import { invalidOption } from '../core/errors'
import { isObject } from '../core/objects'
import { onLeaveOf } from '../http/client'
import type { FindUser, FoundUser } from '../options/callbacks'
import { printable } from '../passwords/conceal'
import { ASSUMED_DECOY, DecoyTally } from '../passwords/decoy'
import { isLockedHash, isLockedPassword, parseHash, parseSecret, type Problem, type Secret } from '../passwords/secret'
import { fieldsOf, isSecretName } from './fields'
import { asBadResult, RowReader, type SourceContext, type StoredAccount } from './row'
import { weakHashWarning } from './weak'

/** Undefined for a name that the source does not know. */
export type Found = StoredAccount | ThrownRefusal | undefined

function textOf (column: unknown): string {
  // A binary column gives a buffer.
  const text = column instanceof Uint8Array ? Buffer.from(column).toString() : column ?? ''
  if (typeof text === 'string') return text
  throw invalidOption('', '"passwordHash" and "password" must be strings or null.')
}

/** Gives undefined where the row admits no one. */
function parseStored (row: FoundUser, known: Secret | undefined): Secret | Problem | undefined {
  const hasPassword = row.password !== undefined && row.password !== null && row.password !== ''
  // A CHAR column pads with spaces.
  const hash = textOf(row.passwordHash ?? (hasPassword ? undefined : row.password_hash)).trim()
  const stored = hash === '' ? textOf(row.password) : hash
  if (stored === known?.stored) return known
  if (hash !== '') return isLockedHash(hash) ? undefined : parseHash(hash)
  return stored === '' || isLockedPassword(stored) ? undefined : parseSecret(stored)
}

const nameIn = ({ credentials }: Attempt, name: string): string => credentials?.password === '' ? 'an API key' : name

export class UserFinder {
  readonly #tally = new DecoyTally()
  readonly #callback: Callback
  readonly #rows: RowReader
  readonly #takesSignal: boolean
  #hasWarnedOfWeakHash = false

  constructor (private readonly findUser: FindUser, timeout: number, private readonly context: SourceContext) {
    this.#callback = { name: 'findUser', timeout, hint: 'Return null for an unknown name.' }
    this.#rows = new RowReader('findUser', context.warnings)
    this.#takesSignal = mayTakeSignal(findUser, 3)
  }

  /** The kind of hash that the rows have mostly had. */
  get decoy (): Secret {
    return this.#tally.decoy ?? ASSUMED_DECOY
  }

  /** `knownSecret` is the hash that this header matched before. A row that still has it is not parsed again. */
  find (name: string, attempt: Attempt, knownSecret?: Secret, onLeave?: OnLeave): Promise<Found> {
    const { request } = attempt
    return callApp(
      this.#callback,
      (signal) => this.findUser.call(this.context.instance, name, request, signal),
      (row) => this.#accountOf(row, name, attempt, knownSecret),
      this.#takesSignal ? onLeave ?? onLeaveOf(request) : undefined
    )
  }

  #accountOf (row: unknown, name: string, attempt: Attempt, knownSecret?: Secret): StoredAccount | undefined {
    if (row === null || row === undefined || row === false) return undefined
    if (!isObject(row) || Array.isArray(row) || row instanceof Error) {
      throw badResult('findUser', row, 'Return one user, or null.')
    }
    try {
      const secret = parseStored(row, knownSecret)
      if (typeof secret === 'string') throw invalidOption('', secret)
      if (secret === undefined) this.#noteUnreadColumn(row)
      else if (secret !== knownSecret) this.#noteSecret(secret, nameIn(attempt, name))
      return this.#rows.accountOf(row, name, secret)
    } catch (error) {
      throw asBadResult(error, `findUser("${printable(nameIn(attempt, name))}")`)
    }
  }

  #noteSecret (secret: Secret, username: string): void {
    this.#tally.add(secret)
    if (!secret.format.weak || this.#hasWarnedOfWeakHash) return
    this.#hasWarnedOfWeakHash = true
    this.context.warnings.once('WEAK_PASSWORD', weakHashWarning('findUser', [{ username, secret }]))
  }

  #noteUnreadColumn (row: object): void {
    if ('passwordHash' in row || 'password' in row || 'password_hash' in row) return
    const column = Object.keys(fieldsOf(row)).find(isSecretName)
    const fix = column === undefined ? 'Add it.' : `If the hash is in "${printable(column)}", return it by that name.`
    this.#rows.warn(`a row with no "passwordHash", so its user cannot log in. ${fix}`)
  }
}
