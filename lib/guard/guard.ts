// One set of settings, compiled, and the order of its checks: where a request comes from, who it is, what it may do.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { Attempt, type Verdict } from '../core/attempt'
import type { BasicAuthUser } from '../core/user'
import { isHttps, streamOf } from '../http/client'
import { headerName } from '../http/header'
import type { Lockout, UserSet } from '../lockout/lockout'
import type { AddressOptions } from '../options/parts'
import { applyOverrides, hasSource, needsUser, type Settings } from '../options/settings'
import { type AuthenticateResult, Responder } from '../report/responder'
import { type AddressRule, compileAddressRule } from '../rules/addresses'
import { callbackUserOf, requestUserOf, withoutSecrets } from '../users/copy'
import { LoginChecker, readAlike } from './login'
import { Rights } from './rights'
import type { SharedState } from './shared-state'

export type Done = (error?: Error) => void

export class Guard {
  readonly #headerName: string
  /** Whether the rules cannot be judged without a user, so that `optional` and `ip.bypass` let no one pass. */
  readonly #needsUser: boolean
  readonly #addressRule: AddressRule | undefined
  readonly #login: LoginChecker
  readonly #rights: Rights
  readonly #responder: Responder

  constructor (
    readonly settings: Settings,
    readonly shared: SharedState,
    readonly userSet: UserSet = shared.newUserSet(settings),
    lockouts?: readonly Lockout[]
  ) {
    lockouts ??= [shared.lockoutStores.lockoutFor(settings, userSet)].filter((lockout) => lockout !== undefined)
    this.#headerName = headerName(settings)
    this.#needsUser = needsUser(settings)
    this.#login = new LoginChecker(settings, lockouts, shared)
    this.#addressRule = compileAddressRule(settings.rules.ip, shared.proxyTrust)
    this.#rights = new Rights(settings, shared)
    this.#responder = new Responder(settings, shared.instance, shared.warnings)
  }

  run (request: FastifyRequest, reply: FastifyReply, done: Done): void {
    const attempt = new Attempt(request, request.headers[this.#headerName], reply)
    const identified = this.#identify(attempt)
    // `done` runs the rest of the request, so it stays outside of every `try`.
    if (identified === undefined && this.#admitsAtOnce(attempt)) done()
    else this.#decide(attempt, identified, done)
  }

  async authenticate (request: FastifyRequest): Promise<AuthenticateResult> {
    const attempt = new Attempt(request, request.headers[this.#headerName])
    return this.#responder.result(attempt, await this.#decide(attempt, this.#identify(attempt)))
  }

  /** Checks overrides, and compiles them over these settings. */
  derive (overrides: unknown): Guard {
    const settings = applyOverrides(this.settings, overrides)
    return new Guard(settings, this.shared, hasSource(Object(overrides)) ? undefined : this.userSet)
  }

  /**
   * This guard, with what `later` ones on the same route check before a password: addresses, HTTPS and lockout. Left to
   * them, the password would have been asked for in the clear, and wrong ones refused with no one counting.
   */
  before (later: readonly Guard[]): Guard {
    const { settings } = this
    const requireHttps = [this, ...later].some((guard) => guard.settings.requireHttps)

    const ip: AddressOptions[] = [...settings.rules.ip]
    for (const { allow, deny } of later.flatMap((guard) => guard.settings.rules.ip)) {
      const isNew = (allow ?? deny) !== undefined && !ip.some((rule) => rule.allow === allow && rule.deny === deny)
      if (isNew) ip.push({ allow, deny })
    }

    let { lockouts } = this.#login
    for (const guard of later.filter((guard) => readAlike(guard.settings, settings))) {
      for (const added of guard.#login.lockouts) {
        if (lockouts.some((lockout) => lockout.covers(added))) continue
        lockouts = [...lockouts.filter((lockout) => !added.covers(lockout)), added]
      }
    }

    const addsChecks = requireHttps !== settings.requireHttps || ip.length > settings.rules.ip.length
    if (!addsChecks && lockouts === this.#login.lockouts) return this
    const stricter = { ...settings, requireHttps, rules: { ...settings.rules, ip } }
    return new Guard(stricter, this.shared, this.userSet, lockouts)
  }

  /** Where the request comes from, and who it is. Gives undefined for a known header, and where no login is needed. */
  #identify (attempt: Attempt): Verdict | Promise<Verdict> {
    const { requireHttps, extract } = this.settings
    try {
      if (requireHttps || this.#login.lockouts.length > 0) this.#login.warnIfTooLate(attempt.request)
      const standing = this.#addressRule?.(attempt)
      if (standing === 'denied' || standing === 'not-allowed') return 'address'
      if (requireHttps && !isHttps(attempt.request)) return 'insecure'

      if (standing === 'bypass' && this.#mayLackUser(attempt)) attempt.exempt = 'bypass'
      else if (extract === undefined && this.#isOptional(attempt)) attempt.exempt = 'optional'
      return attempt.exempt === undefined ? this.#login.check(attempt) : undefined
    } catch (thrown) {
      return this.#responder.logFault(attempt, thrown)
    }
  }

  /** Lets an identified request in, if that takes no promise. Otherwise `#decide` says why not. */
  #admitsAtOnce (attempt: Attempt): boolean {
    if (this.#rights.hasCallbacks || this.#responder.hasOnSuccess) return false
    try {
      if (this.#rights.check(attempt) !== undefined) return false
      this.#noteUser(attempt)
      return this.#responder.admit(attempt)
    } catch {
      return false
    }
  }

  /** Gives the verdict. For a hook, it also ends the request's stay here with `done`. */
  async #decide (attempt: Attempt, identified: Verdict | Promise<Verdict>, done?: Done): Promise<Verdict> {
    const { reply } = attempt
    let verdict: Verdict
    let callbackUser: BasicAuthUser | undefined
    try {
      verdict = await identified
      // Only now is it known that `extract` has found no credentials either.
      if (verdict === 'missing' && this.#isOptional(attempt)) [verdict, attempt.exempt] = [undefined, 'optional']

      const { account } = attempt
      if (verdict === undefined && account !== undefined && this.#rights.hasCallbacks) {
        callbackUser = callbackUserOf(account)
        verdict = await this.#rights.checkWithCallbacks(attempt, callbackUser)
      } else {
        verdict ??= this.#rights.check(attempt)
      }
    } catch (thrown) {
      verdict = this.#responder.logFault(attempt, thrown)
    }

    try {
      this.#noteUser(attempt, callbackUser)
    } catch (thrown) {
      verdict = this.#responder.logFault(attempt, thrown)
    }
    if (reply === undefined || done === undefined) return verdict
    // A closing server ends only the connections that are idle just then, and would wait for this one's keep-alive.
    if (this.shared.pool.isClosing && streamOf(reply.request) === undefined) reply.header('connection', 'close')

    let refusal: Error | undefined
    try {
      const isAdmitted = verdict === undefined && !this.#responder.hasOnSuccess && this.#responder.admit(attempt)
      if (!isAdmitted) refusal = await this.#responder.conclude(attempt, verdict, reply)
    } catch (thrown) {
      // A falsy error would open the route.
      refusal = thrown instanceof Error ? thrown : new Error('A refusal could not be built')
    }
    done(refusal)
    return verdict
  }

  /** What follows from a right password, whatever the rules have said. */
  #noteUser (attempt: Attempt, callbackUser?: BasicAuthUser): void {
    const { account, request } = attempt
    if (account === undefined) return
    const { heldGuesses } = this.shared
    if (heldGuesses.has(request)) heldGuesses.count(request, this.#login.credentialsOf(attempt))
    attempt.user = callbackUser === undefined ? requestUserOf(account) : withoutSecrets(callbackUser)
  }

  /** `authenticate` always needs a user. */
  #mayLackUser ({ reply }: Attempt): boolean {
    return !this.#needsUser && reply !== undefined
  }

  #isOptional (attempt: Attempt): boolean {
    return this.settings.optional && attempt.header === undefined && this.#mayLackUser(attempt)
  }
}
