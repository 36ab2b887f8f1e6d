// The value of the login cookie: `name.issued.expires.digest.signature`. See docs/cookie.md.
import { createHmac, timingSafeEqual } from 'node:crypto'

/** With a longer name, a browser may drop the cookie, and a proxy may refuse the whole reply. */
const MAX_NAME_BYTES = 512

const FORMAT = /^([\w-]{0,683})\.(\d{1,16})\.(\d{1,16})\.([\w-]{43})\.([\w-]{43})$/

/** Who has logged in, and for how long that holds. Times are epoch milliseconds. */
export interface CookieLogin {
  /** As the client sent it, so that each guard looks it up as it would with the password. */
  username: string
  issued: number
  expires: number
}

/** What a cookie with a right signature says. */
export interface SignedLogin extends CookieLogin {
  digest: string
}

/** Both are 43 ASCII characters. They are compared as text, so a value has only one spelling. */
function isSameHmac (a: string, b: string): boolean {
  return timingSafeEqual(Buffer.from(a), Buffer.from(b))
}

/**
 * Writes and reads the values of one cookie. An `account` is a list of texts that includes the
 * user's stored password or hash.
 */
export class CookieSigner {
  constructor (
    private readonly secret: string,
    private readonly cookieName: string
  ) {}

  /** Gives undefined where the name is too long for a cookie. */
  write (login: CookieLogin, account: readonly string[]): string | undefined {
    const name = Buffer.from(login.username)
    if (name.length > MAX_NAME_BYTES) return undefined

    const digest = this.#digestOf(login, account)
    const payload = [name.toString('base64url'), login.issued, login.expires, digest].join('.')
    return `${payload}.${this.#signatureOf(payload)}`
  }

  /** Gives undefined for anything but a value that was written with this secret and cookie name. */
  read (value: string): SignedLogin | undefined {
    const match = FORMAT.exec(value)
    if (match === null) return undefined

    const [, name = '', issued, expires, digest = '', signature = ''] = match
    const payload = value.slice(0, value.lastIndexOf('.'))
    if (!isSameHmac(signature, this.#signatureOf(payload))) return undefined

    const username = Buffer.from(name, 'base64url').toString()
    return { username, issued: Number(issued), expires: Number(expires), digest }
  }

  /** Whether the login was to this account, with the password that it has now. */
  isFor (login: SignedLogin, account: readonly string[]): boolean {
    return isSameHmac(login.digest, this.#digestOf(login, account))
  }

  /**
   * It is keyed, so a stolen cookie is no help in cracking a password. It covers the name and the
   * times too, so someone who has both the secret and an old cookie cannot make a new one.
   */
  #digestOf ({ username, issued, expires }: CookieLogin, account: readonly string[]): string {
    return this.#hmacOf(['account', username, issued, expires, ...account])
  }

  #signatureOf (payload: string): string {
    return this.#hmacOf(['signature', this.cookieName, payload])
  }

  /**
   * JSON keeps the fields apart, and the first field keeps a digest from serving as a signature.
   */
  #hmacOf (fields: ReadonlyArray<string | number>): string {
    return createHmac('sha256', this.secret)
      .update(JSON.stringify(fields))
      .digest('base64url')
  }
}
