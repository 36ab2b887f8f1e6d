// The `cookie` option. A cookie admits whom the password that earned it would admit now, and a lock
// does not hold it. Nothing is stored: each request looks its user up anew.
import { createHash } from 'node:crypto'
import type { ServerResponse } from 'node:http'
import type { FastifyRequest } from 'fastify'
import type { Attempt } from '../core/attempt'
import { isList, isObject, remembered } from '../core/objects'
import type { Account, Credentials } from '../core/user'
import { keepPrivate } from '../http/cache-control'
import { realmOf } from '../http/challenge'
import { isHttps } from '../http/client'
import { headerName, parseHeader } from '../http/header'
import { beforeHead, linesOf, withReply } from '../http/response'
import { cookieTtlOf } from '../options/cookie'
import type { Settings } from '../options/settings'
import type { Found } from '../users/find-user'
import type { StoredAccount } from '../users/row'
import type { UserSources } from '../users/sources'
import { CookieSigner, type SignedLogin } from './cookie-value'

/** A request may carry several cookies of one name, and each can cost a call of `findUser`. */
const MAX_LOOKUPS = 3

/** In a chain of proxies, each may add its own scheme to the list. */
const FORWARDED_HTTPS = /(?:^|,)\s*(?:https|wss)\s*(?:,|$)/i

/** Browsers keep one login for each realm, and so we keep one cookie. */
const defaultNameFor = remembered(256, (realm) => {
  const digest = createHash('sha256').update(realm).digest('hex')
  return `basic-auth-${digest.slice(0, 12)}`
})

/** The names of the cookies that each request has earned. A socket may be checked many times. */
const earnedCookies = new WeakMap<FastifyRequest, Set<string>>()

function isStored (account: Account | undefined): account is StoredAccount {
  return account !== undefined && 'secret' in account
}

/** `X-Forwarded-Proto` needs no trust here: a client that lies only loses its own cookie. */
function isSecure (request: FastifyRequest): boolean {
  return isHttps(request) || FORWARDED_HTTPS.test(String(request.headers['x-forwarded-proto']))
}

/** The text that tells an id from every other, or undefined where it has none. */
function textOfId (id: unknown): string | undefined {
  if (!isObject(id)) return String(id ?? '')
  if (ArrayBuffer.isView(id)) {
    return Buffer.from(id.buffer, id.byteOffset, id.byteLength).toString('hex')
  }

  try {
    // `toJSON` comes first, since the `toString` of a date or of binary data loses some of it.
    const toJSON: unknown = Reflect.get(id, 'toJSON')
    const json: unknown = typeof toJSON === 'function' ? toJSON.call(id) : undefined
    if (typeof json === 'string') return json

    // Different lists can have one text, and so have all objects with no `toString` of their own.
    const text = String(id)
    return isList(id) || text.startsWith('[object ') ? undefined : text
  } catch {
    return undefined
  }
}

function addToReply (
  response: ServerResponse,
  statusCode: number,
  name: string,
  line: string
): void {
  const lines = linesOf(response.getHeader('set-cookie'))
  // The app has the last word on this cookie, so that a logout route can end it.
  if (lines.some((other) => String(other).startsWith(`${name}=`))) return
  response.setHeader('set-cookie', [...lines, line])

  // A shared cache would copy the cookie from a 304 into the reply that it has stored. Our header
  // replaces the stored one, which may have said `no-cache`, so ours must say that too.
  if (statusCode === 304 && !response.hasHeader('cache-control')) {
    response.setHeader('cache-control', 'private, no-cache')
  }
}

export class LoginCookie {
  // It is loaded here, so that an app with no cookie does not wait for it at the import.
  readonly #library: typeof import('cookie') = require('cookie')
  /** How long after the login this guard accepts a cookie. */
  readonly #ttl: number
  /** The settings by which a header shows its name even where its password is empty. */
  readonly #lenientSettings: Settings

  constructor (
    private readonly settings: Settings,
    private readonly sources: UserSources,
    private readonly secret: string
  ) {
    this.#ttl = cookieTtlOf(settings)
    this.#lenientSettings = { ...settings, allowEmptyCredentials: true }
  }

  /** The account that the request's cookie admits. A cookie that is not valid counts as absent. */
  async findAccount (attempt: Attempt): Promise<Account | undefined> {
    const { request } = attempt
    const header = request.headers.cookie
    if (typeof header !== 'string') return undefined
    const cookieName = this.#nameFor(request)
    if (cookieName === undefined) return undefined

    // The signature comes first, so that a forged cookie costs no call of `findUser`.
    const signer = new CookieSigner(this.secret, cookieName)
    const logins = this.#valuesIn(header, cookieName)
      .flatMap((value) => signer.read(value) ?? [])
      .filter((login) => this.#isCurrent(login) && this.#fitsRequest(login, attempt))

    for (const login of logins.slice(0, MAX_LOOKUPS)) {
      const name = this.sources.lookupName(login.username)
      const account: Found = this.sources.findListed(name) ??
        await this.sources.finder?.find(name, attempt)
      if (typeof account !== 'object' || !account.enabled) continue

      const description = this.#describe(account, name, request)
      if (description !== undefined && signer.isFor(login, description)) return account
    }
    return undefined
  }

  /** Call it once a request is admitted. `sent` is the login, if a password has admitted it. */
  afterAdmission (attempt: Attempt, sent: Credentials | undefined): void {
    if (sent !== undefined) {
      this.#issue(attempt, sent)
    } else if (this.settings.cacheControl) {
      // The cookie, or its absence, has decided who this is. A browser must not reuse the reply
      // after a logout, or after someone else's login.
      keepPrivate(attempt, 'cookie')
    }
  }

  #issue (attempt: Attempt, { username, password }: Credentials): void {
    const { request, account } = attempt
    // With an empty password, the name is an API key, and the cookie would show it.
    if (password === '' || !isStored(account)) return

    const cookieName = this.#nameFor(request)
    const description = this.#describe(account, this.sources.lookupName(username), request)
    if (cookieName === undefined || description === undefined) return
    const earned = earnedCookies.get(request) ?? new Set()
    if (earned.has(cookieName)) return

    const issued = Date.now()
    const login = { username, issued, expires: issued + this.settings.sharedCookie.lifetime }
    const value = new CookieSigner(this.secret, cookieName).write(login, description)
    if (value === undefined) return
    earnedCookies.set(request, earned.add(cookieName))
    this.#send(attempt, cookieName, value)
  }

  #send (attempt: Attempt, cookieName: string, value: string): void {
    const { request } = attempt
    const line = this.#library.serialize(cookieName, value, {
      maxAge: Math.ceil(this.settings.sharedCookie.lifetime / 1000),
      path: '/',
      httpOnly: true,
      secure: isSecure(request),
      sameSite: 'lax'
    })

    // A shared cache would hand the cookie to everyone, so `cacheControl: false` does not count.
    if (!this.settings.cacheControl) keepPrivate(attempt, headerName(this.settings))

    function addTo (reply: NonNullable<Attempt['reply']>): void {
      beforeHead(reply, (response, status) => addToReply(response, status, cookieName, line))
    }
    if (attempt.reply === undefined) withReply(request, addTo)
    else addTo(attempt.reply)
  }

  /** A `realm` function that fails changes no verdict, so that request goes without the cookie. */
  #nameFor (request: FastifyRequest): string | undefined {
    try {
      return this.settings.sharedCookie.name ?? defaultNameFor(realmOf(this.settings, request))
    } catch {
      return undefined
    }
  }

  /**
   * A sibling domain can set a cookie of the same name, which would hide ours from a parser that
   * keeps only the first. So each pair is parsed by itself.
   */
  #valuesIn (header: string, cookieName: string): string[] {
    const asItIs = { decode: (value: string) => value }
    return header
      .split(';')
      .filter((pair) => pair.includes(cookieName))
      .flatMap((pair) => this.#library.parse(pair, asItIs)[cookieName] ?? [])
  }

  /** A cookie may have been issued for longer than this guard's `ttl`. */
  #isCurrent ({ issued, expires }: SignedLogin): boolean {
    return Date.now() < Math.min(expires, issued + this.#ttl)
  }

  /**
   * A Basic header with another name is a new login. One with the same name is not looked at any
   * further, or the cookie's holder could test passwords during a lock.
   */
  #fitsRequest ({ username }: SignedLogin, { header }: Attempt): boolean {
    const { settings, sources } = this
    // Another guard may have accepted a name that no client could send to this one.
    if (username.includes(settings.separator)) return false
    if (username === '' && !settings.allowEmptyCredentials) return false

    const sent = parseHeader(header, this.#lenientSettings)
    if (typeof sent === 'string') return sent === 'missing'
    return sources.lookupName(sent.username) === sources.lookupName(username)
  }

  /**
   * What a cookie is tied to. An account with no stored password or hash can have no cookie.
   *
   * For a row of `findUser`, the host and the id count too. Otherwise one tenant could give a row
   * of its own a guessed password, and try that cookie on another tenant, past every lock.
   */
  #describe (account: StoredAccount, name: string, request: FastifyRequest): string[] | undefined {
    const { secret, user } = account
    if (secret === undefined) return undefined
    if (!this.sources.hostMatters(name)) return [secret.text]

    const id = textOfId(user.id)
    return id === undefined ? undefined : [secret.text, request.hostname.toLowerCase(), id]
  }
}
