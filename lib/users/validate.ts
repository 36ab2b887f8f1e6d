// The `validate` option.
import {
  badResult, type Callback, callApp, mayTakeSignal, type ThrownRefusal
} from '../core/app-callback'
import type { Attempt, OnLeave } from '../core/attempt'
import { isObject } from '../core/objects'
import { composed } from '../core/text'
import type { Account, Credentials } from '../core/user'
import { onLeaveOf } from '../http/client'
import type { UserFields, Validate } from '../options/callbacks'
import { booleanOf } from './fields'
import { asBadResult, bareAccountOf, RowReader, type SourceContext } from './row'

export type Answer = Account | ThrownRefusal | 'disabled'

const FIX = 'Return true or a user with "username", "id", "roles" or "claims" to admit, ' +
  'and false to refuse.'

const RETURNED_NOTHING = 'validate returned undefined, which refuses the login, ' +
  'and it has admitted no one so far. ' +
  'Return true for a right password, and false for a wrong one. ' +
  'A validate that was written for @fastify/basic-auth, and admits by returning nothing, ' +
  'needs "fastify-basic-guard/compat".'

function isGiven (value: unknown): boolean {
  return value !== undefined && value !== null
}

function isNotYes (value: unknown): boolean {
  return value !== true && value !== 1
}

function isNo (value: unknown): boolean {
  return value === undefined || booleanOf(value) === false
}

function hasErrors (value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : Boolean(value)
}

function isErrorStatus (value: unknown): boolean {
  if (typeof value === 'number') return value >= 400 && value <= 599
  return typeof value === 'string' && /^(error|fail|failed|failure)$/i.test(value)
}

/** The fields by which other libraries and services refuse, as in `{ success: false, id: 7 }`. */
const REFUSES = new Map([
  ['isValid', isNotYes],
  ['valid', isNotYes],
  ['ok', isNotYes],
  ['is_valid', isNo],
  ['success', isNo],
  ['succeeded', isNo],
  ['authenticated', isNo],
  ['isAuthenticated', isNo],
  ['authorized', isNo],
  ['isAuthorized', isNo],
  ['error', hasErrors],
  ['errors', hasErrors],
  ['err', hasErrors],
  ['status', isErrorStatus],
  ['statusCode', isErrorStatus]
])

function refusingFieldOf (result: object): string | undefined {
  // An instance of a class may have such a field as a getter, which no list of its keys shows.
  const names = result.constructor === Object
    ? Object.keys(result)
    : [...REFUSES.keys()].filter((name) => name in result)

  return names.find((name) => {
    const refuses = REFUSES.get(name)
    return refuses?.(Reflect.get(result, name))
  })
}

function isUser (result: unknown): result is UserFields {
  if (!isObject(result) || Array.isArray(result)) return false
  const { username, id, roles, claims }: UserFields = result
  return isGiven(username) || isGiven(id) || isGiven(roles) || isGiven(claims)
}

export class Validator {
  readonly #callback: Callback
  readonly #rows: RowReader
  readonly #takesSignal: boolean
  #hasAdmitted = false

  constructor (
    private readonly validate: Validate,
    timeout: number,
    private readonly context: SourceContext
  ) {
    this.#callback = { name: 'validate', timeout, hint: 'Return false for a wrong password.' }
    this.#rows = new RowReader('validate', context.warnings)
    this.#takesSignal = mayTakeSignal(validate, 4)
  }

  /** `onLeave` aborts the callback's signal. By default, it watches the request's own client. */
  check (name: string, sent: Credentials, attempt: Attempt, onLeave?: OnLeave): Promise<Answer> {
    const { username, password } = sent
    const { request } = attempt
    return callApp(
      this.#callback,
      (signal) => this.validate.call(this.context.instance, name, password, request, signal),
      (result) => {
        const answer = this.#answerOf(result, name, attempt)
        if (typeof answer !== 'string') this.#hasAdmitted = true
        if (answer !== 'rejected') return answer

        // The password is tried as sent, and then in NFC (RFC 7617 section 2.1).
        const inNfc = composed(password)
        if (inNfc === password) return answer
        return this.check(name, { username, password: inNfc }, attempt, onLeave)
      },
      this.#takesSignal ? onLeave ?? onLeaveOf(request) : undefined
    )
  }

  #answerOf (result: unknown, name: string, attempt: Attempt): Answer {
    if (result === true) {
      return bareAccountOf({ username: name, roles: [], claims: {} })
    }
    if (result === undefined && !this.#hasAdmitted) {
      this.context.warnings.once('VALIDATE_RESULT', RETURNED_NOTHING)
    }
    if (result === false || !isGiven(result) || result instanceof Error) return 'rejected'

    const refusingField = isObject(result) ? refusingFieldOf(result) : undefined
    if (refusingField !== undefined) {
      // The 500 tells an attacker as much as a 401 would, so lockout counts it.
      attempt.isDisproved = true
      throw badResult('validate', result, `Its "${refusingField}" looks like a refusal. ${FIX}`)
    }
    if (!isUser(result)) throw badResult('validate', result, FIX)

    try {
      if (!this.#rows.isEnabled(result)) return 'disabled'
      return this.#rows.accountOf(result, name)
    } catch (error) {
      throw asBadResult(error, 'validate()')
    }
  }
}
