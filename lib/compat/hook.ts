// The hook of @fastify/basic-auth 6, reply for reply.
// docs/migration.md lists the few places where it is stricter.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { withStatus } from '../core/errors'
import { isObject, isThenable } from '../core/objects'
import type { Credentials } from '../core/user'
import type { WholeWarningCode } from '../core/warnings'
import { challengeHeaderName, formatChallenge } from '../http/challenge'
import { headerName } from '../http/header'

type Done = (error?: Error) => void
type Hook = (request: FastifyRequest, reply: FastifyReply, next?: Done) => Promise<void> | void
type Challenge = (request: FastifyRequest, reply: FastifyReply) => void

export interface CompatOptions {
  /** Admits by returning nothing or calling `done()`, and refuses with an error. */
  validate (
    this: FastifyInstance,
    username: string,
    password: string,
    req: FastifyRequest,
    reply: FastifyReply,
    done: Done
  ): void | Promise<void | Error>
  /** Whether to send a challenge, with which realm, and in which header. */
  authenticate?: boolean | { realm?: string | ((req: FastifyRequest) => string), header?: string }
  /** Read `Proxy-Authorization`, and refuse with 407. */
  proxyMode?: boolean
  /** The request header to read in place of `Authorization`. */
  header?: string
  /** False allows extra spaces in the header. */
  strictCredentials?: boolean | undefined
  /** False reads the credentials as ASCII. */
  utf8?: boolean | undefined
  /** False turns off the start-up check for a forgotten `await`. */
  checkAwait?: boolean
  /** The codes of warnings that this app does not want to hear. */
  ignoreWarnings?: readonly WholeWarningCode[]
}

/** What `register` takes. The original reads a boolean `realm` as none, against its own types. */
export interface AcceptedOptions extends Omit<CompatOptions, 'authenticate'> {
  authenticate?: boolean | {
    realm?: string | boolean | ((req: FastifyRequest) => string)
    header?: string
  }
}

// RFC 9110 section 11.4: the scheme, then a token68.
const STRICT = /^basic ([\w.~+/-]+=*)$/i
const LAX = /^[ \t]*basic[ \t]+([\w.~+/-]+=*)[ \t]*$/i
// eslint-disable-next-line no-control-regex
const ASCII_CONTROL = /[\x00-\x1f\x7f]/
const LINE_SEPARATOR = /[\u2028\u2029]/

class BadHeaderError extends Error {
  code = 'FST_BASIC_AUTH_MISSING_OR_BAD_AUTHORIZATION_HEADER'
  override name = 'FastifyError'

  constructor (public statusCode: number) {
    super('Missing or bad formatted authorization header')
  }

  override toString (): string {
    return `${this.name} [${this.code}]: ${this.message}`
  }
}

function credentialsOf (value: unknown, shape: RegExp, utf8: boolean): Credentials | undefined {
  const token = typeof value === 'string' ? shape.exec(value)?.[1] : undefined
  const text = Buffer.from(token ?? '', 'base64').toString(utf8 ? 'utf8' : 'ascii')
  const colon = text.indexOf(':')
  const password = text.slice(colon + 1)
  if (colon === -1 || ASCII_CONTROL.test(text) || LINE_SEPARATOR.test(password)) return undefined
  return { username: text.slice(0, colon), password }
}

function compileChallenge (options: AcceptedOptions, utf8: boolean): Challenge | undefined {
  const { authenticate, proxyMode } = options
  if (!authenticate) return undefined
  const { realm, header } = isObject(authenticate) ? authenticate : {}
  const isUsable = authenticate === true || isObject(authenticate)
  if (!isUsable || !['undefined', 'boolean', 'string', 'function'].includes(typeof realm)) {
    throw new Error('Basic Auth: Invalid authenticate option')
  }
  const name = header || challengeHeaderName(Boolean(proxyMode))
  if (typeof realm === 'function') {
    return (request, reply) => reply.header(name, formatChallenge(`${realm(request)}`, utf8))
  }
  const challenge = formatChallenge(typeof realm === 'string' ? realm : undefined, utf8)
  return (_request, reply) => reply.header(name, challenge)
}

/** Anything that is thrown or passed on refuses, whatever its type. */
function errorOf (failure: unknown, statusCode: number): Error & { statusCode?: unknown } {
  const error = Object(failure) === failure ? failure as Error : new Error('Unauthorized')
  if (Reflect.get(error, 'statusCode')) return error
  // A frozen error cannot take the status.
  return Reflect.set(error, 'statusCode', statusCode) ? error : withStatus(error, statusCode)
}

export function buildHook (instance: FastifyInstance, options: AcceptedOptions): Hook {
  const { validate } = options
  if (typeof validate !== 'function') throw new Error('Basic Auth: Missing validate function')
  const shape = options.strictCredentials ?? true ? STRICT : LAX
  const utf8 = options.utf8 ?? true
  const challenge = compileChallenge(options, utf8)
  const header = headerName({
    header: options.header || undefined,
    proxyMode: Boolean(options.proxyMode)
  })
  const refusalStatus = options.proxyMode ? 407 : 401

  function check (request: FastifyRequest, reply: FastifyReply, next: Done): void {
    function refuse (failure: unknown): void {
      let error
      try {
        error = errorOf(failure, refusalStatus)
        if (error.statusCode === refusalStatus) challenge?.(request, reply)
      } catch (thrown) {
        error = thrown instanceof Error ? thrown : new Error('The challenge could not be built')
      }
      next(error)
    }
    const done = (failure?: unknown): void => failure === undefined ? next() : refuse(failure)

    const credentials = credentialsOf(request.headers[header], shape, utf8)
    if (credentials === undefined) return refuse(new BadHeaderError(refusalStatus))
    const { username, password } = credentials
    const result = validate.call(instance, username, password, request, reply, done)
    if (isThenable(result)) result.then(done, refuse)
  }

  return function basicAuth (request, reply, next) {
    if (typeof next === 'function') return check(request, reply, next)
    // A hook of the app's that awaits ours passes no `next`, and must not go on after a refusal.
    return new Promise((resolve, reject) => {
      check(request, reply, (error) => error === undefined ? resolve() : reject(error))
    })
  }
}
