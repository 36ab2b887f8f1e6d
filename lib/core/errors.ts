export const CODE_PREFIX = 'FST_BASIC_AUTH_'

const ERRORS = {
  MISSING_CREDENTIALS: [401, 'Authentication is required'],
  MALFORMED_CREDENTIALS: [401, 'The credentials are not well-formed Basic credentials'],
  INVALID_CREDENTIALS: [401, 'Invalid username or password'],
  FORBIDDEN: [403, 'This user may not access this resource'],
  OUTSIDE_SCHEDULE: [403, 'Access is not allowed at this time'],
  ADDRESS_REFUSED: [403, 'Access is not allowed from this address'],
  HTTPS_REQUIRED: [403, 'This resource is only served over HTTPS'],
  LOCKED_OUT: [429, 'Too many failed logins, try again later'],
  BUSY: [503, 'Too many logins are waiting, try again shortly'],
  UNAVAILABLE: [503, 'Authentication is unavailable, try again later'],
  BAD_RESULT: [500, 'Authentication is misconfigured, see the server log'],
  INVALID_OPTIONS: [500, 'The options are not valid'],
  INVALID_FILE: [500, 'The file is not valid'],
  NOT_AWAITED: [500, 'The plugin was used before it had loaded'],
  INVALID_HASH: [500, 'The hash is not valid'],
  INVALID_PASSWORD: [400, 'The password cannot be hashed']
} as const

type ErrorName = keyof typeof ERRORS

/** Every `code` that an error of this package can have. */
export type BasicAuthErrorCode = `${typeof CODE_PREFIX}${ErrorName}`

const REFUSALS = {
  missing: 'MISSING_CREDENTIALS',
  malformed: 'MALFORMED_CREDENTIALS',
  'unknown-user': 'INVALID_CREDENTIALS',
  'wrong-password': 'INVALID_CREDENTIALS',
  disabled: 'INVALID_CREDENTIALS',
  rejected: 'INVALID_CREDENTIALS',
  forbidden: 'FORBIDDEN',
  schedule: 'OUTSIDE_SCHEDULE',
  address: 'ADDRESS_REFUSED',
  insecure: 'HTTPS_REQUIRED',
  locked: 'LOCKED_OUT',
  busy: 'BUSY',
  unavailable: 'UNAVAILABLE',
  'bad-result': 'BAD_RESULT'
} as const satisfies Record<string, ErrorName>

/**
 * Why a request was refused. Events, the audit log and `authenticate` see it; the client sees only
 * the code.
 */
export type Reason = keyof typeof REFUSALS

export const REASONS = Object.keys(REFUSALS) as Reason[]

/** A refusal, or an error at start-up. */
export interface BasicAuthError extends Error {
  code: BasicAuthErrorCode
  statusCode: number
}

interface ErrorClass {
  new (message?: string): BasicAuthError
  readonly prototype: BasicAuthError
}

function defineError (name: ErrorName): ErrorClass {
  const [statusCode, defaultMessage] = ERRORS[name]
  const BasicAuthError = class extends Error {
    code: BasicAuthErrorCode = `${CODE_PREFIX}${name}`
    statusCode: number = statusCode

    constructor (message: string = defaultMessage) {
      super(message)
    }
  }
  // NestJS takes an error for an HTTP error, and not for a crash, only under the name that
  // Fastify's own have.
  BasicAuthError.prototype.name = 'FastifyError'
  return BasicAuthError
}

/**
 * One error class per code, like Fastify's own `errorCodes`.
 *
 * @example
 * if (error instanceof errorCodes.FST_BASIC_AUTH_LOCKED_OUT) alertOnCall()
 */
export const errorCodes = Object.freeze(Object.fromEntries(
  (Object.keys(ERRORS) as ErrorName[]).map((name) => [CODE_PREFIX + name, defineError(name)])
)) as Readonly<Record<BasicAuthErrorCode, ErrorClass>>

/** What a reason looks like from outside. */
export function refusalOf (
  reason: Reason
): Pick<BasicAuthError, 'code' | 'statusCode' | 'message'> {
  const [statusCode, message] = ERRORS[REFUSALS[reason]]
  return { code: `${CODE_PREFIX}${REFUSALS[reason]}`, statusCode, message }
}

/**
 * An error of the app's under another status. The error itself may be frozen, or serve many
 * requests.
 */
export function withStatus (error: Error, statusCode: number): Error & { statusCode: number } {
  return Object.create(error, {
    statusCode: { value: statusCode, enumerable: true, writable: true }
  })
}

/** The reasons that must look alike from outside, or replies would list the users. */
export function isInvalidCredentials (reason: Reason): boolean {
  return REFUSALS[reason] === 'INVALID_CREDENTIALS'
}

/**
 * Thrown from deep inside a check, to end it with this reason. A `message` is logged, and never
 * sent.
 */
export class CheckFailed extends Error {
  constructor (readonly reason: Reason, message?: string, cause?: unknown) {
    super(message, { cause })
  }
}

export function invalidOption (path: string, problem: string): BasicAuthError {
  return new errorCodes.FST_BASIC_AUTH_INVALID_OPTIONS(`${path}: ${problem}`)
}

export function invalidFile (place: string, problem: string): BasicAuthError {
  return new errorCodes.FST_BASIC_AUTH_INVALID_FILE(`${place}: ${problem}`)
}

/** Runs `build`, and puts `prefix` before the path of any option that it refuses. */
export function underPath<T> (prefix: string, build: () => T): T {
  try {
    return build()
  } catch (error) {
    if (!(error instanceof errorCodes.FST_BASIC_AUTH_INVALID_OPTIONS)) throw error
    throw new errorCodes.FST_BASIC_AUTH_INVALID_OPTIONS(prefix + error.message)
  }
}
