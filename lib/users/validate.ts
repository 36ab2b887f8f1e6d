// The `validate` option.
import { badResult, type Callback, callApp, mayTakeSignal, type ThrownRefusal } from '../core/app-callback'
import type { Attempt, OnLeave } from '../core/attempt'
import { isObject } from '../core/objects'
import { composed } from '../core/text'
import type { Account, Credentials } from '../core/user'
import { onLeaveOf } from '../http/client'
import type { UserFields, Validate } from '../options/callbacks'
import { booleanOf } from './fields'
import { asBadResult, bareAccountOf, RowReader, type SourceContext } from './row'

export type Answer = Account | ThrownRefusal | 'disabled'

const FIX = 'Return true or a user with "username", "id", "roles" or "claims" to admit, and false to refuse.'

const RETURNED_NOTHING = 'validate returned undefined, which refuses the login, and it has admitted no one so far. ' +
  'Return true for a right password, and false for a wrong one. A validate that was written for ' +
  '@fastify/basic-auth, and admits by returning nothing, needs "fastify-basic-guard/compat".'

const isGiven = (value: unknown): boolean => value !== undefined && value !== null

function isErrorStatus (value: unknown): boolean {
  if (typeof value === 'number') return value >= 400 && value <= 599
  return typeof value === 'string' && /^(error|fail|failed|failure)$/i.test(value)
}

type Refuses = (value: unknown) => boolean
const when = (names: string[], refuses: Refuses): Array<[string, Refuses]> => names.map((name) => [name, refuses])

/** The fields by which other libraries and services refuse, as in `{ success: false, id: 7 }`. */
const REFUSES = new Map([
  ...when(['isValid', 'valid', 'ok'], (value) => value !== true && value !== 1),
  ...when(['is_valid', 'success', 'succeeded', 'authenticated', 'isAuthenticated', 'authorized', 'isAuthorized'],
    (value) => value === undefined || booleanOf(value) === false),
  ...when(['error', 'errors', 'err'], (value) => Array.isArray(value) ? value.length > 0 : Boolean(value)),
  ...when(['status', 'statusCode'], isErrorStatus)
])

function refusingFieldOf (result: object): string | undefined {
  // An instance of a class may have such a field as a getter, which no list of its keys shows.
  const isInstance = result.constructor !== Object
  const names = isInstance ? [...REFUSES.keys()].filter((name) => name in result) : Object.keys(result)
  return names.find((name) => REFUSES.get(name)?.(Reflect.get(result, name)))
}

function isUser (result: unknown): result is UserFields {
  if (!isObject(result) || Array.isArray(result)) return false
  const { username, id, roles, claims } = result as UserFields
  return isGiven(username) || isGiven(id) || isGiven(roles) || isGiven(claims)
}

export class Validator {
  readonly #callback: Callback
  readonly #rows: RowReader
  readonly #takesSignal: boolean
  #hasAdmitted = false

  constructor (private readonly validate: Validate, timeout: number, private readonly context: SourceContext) {
    this.#callback = { name: 'validate', timeout, hint: 'Return false for a wrong password.' }
    this.#rows = new RowReader('validate', context.warnings)
    this.#takesSignal = mayTakeSignal(validate, 4)
  }

  /** The signal aborts by `onLeave`, which watches the request's own client by default. */
  check (name: string, { username, password }: Credentials, attempt: Attempt, onLeave?: OnLeave): Promise<Answer> {
    const { request } = attempt
    return callApp(
      this.#callback,
      (signal) => this.validate.call(this.context.instance, name, password, request, signal),
      (result) => {
        const answer = this.#answerOf(result, name, attempt)
        if (typeof answer !== 'string') this.#hasAdmitted = true
        // The password is tried as sent, and then in NFC (RFC 7617 section 2.1).
        if (answer !== 'rejected' || composed(password) === password) return answer
        return this.check(name, { username, password: composed(password) }, attempt, onLeave)
      },
      this.#takesSignal ? onLeave ?? onLeaveOf(request) : undefined
    )
  }

  #answerOf (result: unknown, name: string, attempt: Attempt): Answer {
    if (result === true) return bareAccountOf({ username: name, roles: [], claims: {} })
    if (result === undefined && !this.#hasAdmitted) this.context.warnings.once('VALIDATE_RESULT', RETURNED_NOTHING)
    if (result === false || !isGiven(result) || result instanceof Error) return 'rejected'
    const refusingField = isObject(result) ? refusingFieldOf(result) : undefined
    if (refusingField !== undefined) {
      // The 500 tells a guesser as much as a 401 would, so it counts like one.
      attempt.isDisproved = true
      throw badResult('validate', result, `Its "${refusingField}" looks like a refusal. ${FIX}`)
    }
    if (!isUser(result)) throw badResult('validate', result, FIX)
    try {
      return this.#rows.isEnabled(result) ? this.#rows.accountOf(result, name) : 'disabled'
    } catch (error) {
      throw asBadResult(error, 'validate()')
    }
  }
}
