// One set of options, compiled. It asks three questions of a request, in this order:
//
// 1. May it come from there? IP addresses and HTTPS, in `#identify`.
// 2. Who is it? The login, in login.ts.
// 3. May that user do this? Roles and the other rules, in rights.ts.
//
// The responder then sets `request.user`, or builds the refusal.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { Attempt, type LoginResult, type Outcome } from '../core/attempt'
import type { Account, BasicAuthUser } from '../core/user'
import { isHttps, streamOf } from '../http/client'
import { headerName } from '../http/header'
import type { Lockout, UserSet } from '../lockout/lockout'
import type { AddressOptions } from '../options/parts'
import { applyOverrides, hasSource, needsUser, type Settings } from '../options/settings'
import { type AuthenticateResult, Responder } from '../report/responder'
import { type AddressRule, compileAddressRule } from '../rules/addresses'
import { callbackUserOf, requestUserOf, withoutSecrets } from '../users/copy'
import { readSameCredentials, warnIfTooLate, withLockout } from './earlier-logins'
import { LoginChecker } from './login'
import { Rights } from './rights'
import type { SharedState } from './shared-state'

export type Done = (error?: Error) => void

/** `'anonymous'` is a request that needs no login, under `optional` or `ip.bypass`. */
type Identity = LoginResult | 'anonymous'

export class Guard {
  readonly #headerName: string
  /** Whether a rule needs a user, so that `optional` and `ip.bypass` let no one pass. */
  readonly #needsUser: boolean
  /** Whether admitting a user means waiting for `enrich`, `authorize` or `onSuccess`. */
  readonly #alwaysWaits: boolean
  readonly #addressRule: AddressRule | undefined
  readonly #login: LoginChecker
  readonly #rights: Rights
  readonly #responder: Responder

  constructor (
    readonly settings: Settings,
    readonly shared: SharedState,
    readonly userSet: UserSet = shared.newUserSet(settings),
    lockouts: readonly Lockout[] = ownLockouts(settings, shared, userSet)
  ) {
    this.#headerName = headerName(settings)
    this.#needsUser = needsUser(settings)
    this.#login = new LoginChecker(settings, lockouts, shared)
    this.#addressRule = compileAddressRule(settings.rules.ip, shared.proxyTrust)
    this.#rights = new Rights(settings, shared)
    this.#responder = new Responder(settings, shared.instance, shared.warnings)
    this.#alwaysWaits = this.#rights.hasCallbacks || this.#responder.hasOnSuccess
  }

  /** The hook. It calls `done` once: with an error to refuse the request, or with none. */
  run (request: FastifyRequest, reply: FastifyReply, done: Done): void {
    const attempt = new Attempt(request, request.headers[this.#headerName], reply)
    const identity = this.#identify(attempt)
    // A request that is admitted at once never earns a cookie: with `cookie` on, every login is a
    // promise, and only `ip.bypass` gets here without one.
    // `done` runs the rest of the request, so it stays outside of every `try`.
    if (this.#admitAtOnce(attempt, identity)) done()
    else this.#decideAndRespond(attempt, identity, reply, done)
  }

  /** The same checks, with a result in place of a reply. */
  async authenticate (request: FastifyRequest): Promise<AuthenticateResult> {
    const attempt = new Attempt(request, request.headers[this.#headerName])
    return this.#decide(attempt, this.#identify(attempt), (outcome) => {
      const result = this.#responder.result(attempt, outcome)
      if (result.ok) this.#tellCookie(attempt)
      return result
    })
  }

  /** Checks overrides, and compiles them over these settings. */
  derive (overrides: unknown): Guard {
    const settings = applyOverrides(this.settings, overrides)
    const hasOwnUsers = hasSource(Object(overrides))
    return new Guard(settings, this.shared, hasOwnUsers ? undefined : this.userSet)
  }

  /**
   * This guard, with what `later` ones on the same route check before a password: addresses, HTTPS
   * and lockout. Otherwise this one would ask for the password in the clear, and refuse wrong ones
   * with no one counting them.
   */
  before (later: readonly Guard[]): Guard {
    const { settings } = this
    const requireHttps = [this, ...later].some((guard) => guard.settings.requireHttps)

    const laterAddressRules = later.flatMap((guard) => guard.settings.rules.ip)
    const ip = laterAddressRules.reduce(withAddressRule, settings.rules.ip)

    const lockouts = later
      .filter((guard) => readSameCredentials(guard.settings, settings))
      .flatMap((guard) => guard.#login.lockouts)
      .reduce(withLockout, this.#login.lockouts)

    const addsNothing = requireHttps === settings.requireHttps &&
      ip === settings.rules.ip &&
      lockouts === this.#login.lockouts
    if (addsNothing) return this

    const stricter = { ...settings, requireHttps, rules: { ...settings.rules, ip } }
    return new Guard(stricter, this.shared, this.userSet, lockouts)
  }

  /** Checks where the request comes from, and then starts the login. */
  #identify (attempt: Attempt): Identity | Promise<Identity> {
    const { requireHttps, extract } = this.settings
    const { request } = attempt
    try {
      if (requireHttps || this.#login.lockouts.length > 0) {
        warnIfTooLate(this.#login, request, this.shared.warnings)
      }

      const address = this.#addressRule?.(attempt)
      if (address === 'denied' || address === 'not-allowed') return 'address'
      if (requireHttps && !isHttps(request)) return 'insecure'

      if (address === 'bypass' && this.#mayLackUser(attempt)) return anonymous(attempt, 'bypass')
      // `extract` or a cookie may log in with no header, so for those `#decide` applies `optional`.
      const needsHeader = extract === undefined && this.#login.cookie === undefined
      if (needsHeader && this.#isOptional(attempt)) return anonymous(attempt, 'optional')
      return this.#login.check(attempt)
    } catch (thrown) {
      return this.#responder.logFault(attempt, thrown)
    }
  }

  /**
   * Saves the usual request a promise. Where there is anything to wait for, to refuse or to log,
   * it gives false, and `#decide` checks the rules again.
   */
  #admitAtOnce (attempt: Attempt, identity: Identity | Promise<Identity>): boolean {
    if (this.#alwaysWaits) return false
    if (identity !== 'verified' && identity !== 'anonymous') return false
    try {
      return this.#checkRules(attempt) === 'admitted' && this.#responder.admit(attempt)
    } catch {
      return false
    }
  }

  /** Apart from `run`, which would otherwise allocate this closure's scope on every request. */
  #decideAndRespond (
    attempt: Attempt,
    identity: Identity | Promise<Identity>,
    reply: FastifyReply,
    done: Done
  ): void {
    this.#decide(attempt, identity, (outcome) => this.#respond(attempt, outcome, reply, done))
  }

  /**
   * Waits for the login, and checks the rules. Whatever fails on the way is a refusal.
   * It hands the outcome to `finish`, which saves a hook a second promise.
   */
  async #decide<Result> (
    attempt: Attempt,
    pending: Identity | Promise<Identity>,
    finish: (outcome: Outcome) => Result
  ): Promise<Result> {
    let outcome: Outcome
    try {
      let identity = await pending
      if (identity === 'missing' && this.#isOptional(attempt)) {
        identity = anonymous(attempt, 'optional')
      }

      if (identity !== 'verified' && identity !== 'anonymous') {
        outcome = identity
      } else if (attempt.account !== undefined && this.#rights.hasCallbacks) {
        outcome = await this.#checkRulesWithCallbacks(attempt, attempt.account)
      } else {
        outcome = this.#checkRules(attempt)
      }
    } catch (thrown) {
      outcome = this.#responder.logFault(attempt, thrown)
    }
    return finish(outcome)
  }

  #checkRules (attempt: Attempt): Outcome {
    const { account } = attempt
    if (account !== undefined) {
      this.#releaseHeldGuesses(attempt)
      attempt.user = requestUserOf(account)
    }
    return this.#rights.check(attempt)
  }

  async #checkRulesWithCallbacks (attempt: Attempt, account: Account): Promise<Outcome> {
    let user: BasicAuthUser | undefined
    try {
      user = callbackUserOf(account)
      return await this.#rights.checkWithCallbacks(attempt, user)
    } finally {
      this.#releaseHeldGuesses(attempt)
      // The event of a refusal gets the user too, with what the callbacks have added.
      attempt.user = user === undefined ? requestUserOf(account) : withoutSecrets(user)
    }
  }

  /**
   * Another guard on this request, with other users, may have refused this password. Since it is
   * right for ours, that guess is dropped. Any other that is held for the request is counted.
   */
  #releaseHeldGuesses (attempt: Attempt): void {
    const { heldGuesses } = this.shared
    if (!heldGuesses.has(attempt.request)) return
    heldGuesses.settle(attempt.request, this.#login.credentialsOf(attempt))
  }

  /** Lets the request through or refuses it, and calls `done`. */
  #respond (attempt: Attempt, outcome: Outcome, reply: FastifyReply, done: Done): void {
    // A closing server ends only the connections that are idle just then. It would wait for this
    // one's keep-alive to run out.
    const mustClose = this.shared.pool.isClosing && streamOf(reply.request) === undefined
    if (mustClose) reply.header('connection', 'close')

    const needsEvent = outcome !== 'admitted' || this.#responder.hasOnSuccess
    let isAdmitted = false
    try {
      if (!needsEvent) isAdmitted = this.#responder.admit(attempt)
    } catch (thrown) {
      return done(asRefusal(thrown))
    }
    if (isAdmitted) return this.#letThrough(attempt, done)

    // An event's listener can still refuse a request that has passed every check.
    this.#responder.conclude(attempt, outcome, reply).then(
      (result) => result === 'admitted' ? this.#letThrough(attempt, done) : done(result),
      (thrown) => done(asRefusal(thrown))
    )
  }

  #letThrough (attempt: Attempt, done: Done): void {
    try {
      this.#tellCookie(attempt)
    } catch (thrown) {
      return done(asRefusal(thrown))
    }
    done()
  }

  /** A request earns the cookie only once the rules and `onSuccess` have admitted it too. */
  #tellCookie (attempt: Attempt): void {
    const { cookie } = this.#login
    if (cookie === undefined || attempt.exempt === 'bypass') return
    cookie.afterAdmission(attempt, this.#login.credentialsOf(attempt))
  }

  /** `authenticate`, which has no reply, always needs a user. */
  #mayLackUser ({ reply }: Attempt): boolean {
    return !this.#needsUser && reply !== undefined
  }

  #isOptional (attempt: Attempt): boolean {
    return this.settings.optional && attempt.header === undefined && this.#mayLackUser(attempt)
  }
}

function anonymous (attempt: Attempt, why: 'optional' | 'bypass'): 'anonymous' {
  attempt.exempt = why
  return 'anonymous'
}

/** Fastify takes a falsy error for success, which would open the route. */
function asRefusal (thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error('A refusal could not be built')
}

function ownLockouts (settings: Settings, shared: SharedState, userSet: UserSet): Lockout[] {
  function findListedName (name: string): string | undefined {
    return shared.sourcesFor(settings).findListed(name)?.user.username
  }

  const lockout = shared.lockoutStores.lockoutFor(settings, userSet, findListedName)
  return lockout === undefined ? [] : [lockout]
}

/** Adds what a rule refuses, and never its `bypass`. Gives the same list if that is nothing new. */
function withAddressRule (
  rules: AddressOptions[],
  { allow, deny }: AddressOptions
): AddressOptions[] {
  if (allow === undefined && deny === undefined) return rules
  const isKnown = rules.some((rule) => rule.allow === allow && rule.deny === deny)
  return isKnown ? rules : [...rules, { allow, deny }]
}
