// The `cache.validate` option. Only successes are kept, since a service may change its mind about a
// refusal. Guesses are paced by `passwords/pacer.ts`, with a call of `validate` as the real check.
import type { FastifyRequest } from 'fastify'
import { atOnce, badResult } from '../core/app-callback'
import type { Attempt } from '../core/attempt'
import type { Account, Credentials } from '../core/user'
import { realmOf } from '../http/challenge'
import { clientOf, onLeaveOf } from '../http/client'
import type { OfRequest } from '../options/callbacks'
import type { Settings } from '../options/settings'
import { type CachedLogin, isFresh, type KnownHeader, type LoginCache } from '../passwords/cache'
import { keyedDigestOf } from '../passwords/keyed-digest'
import type { Candidate } from '../passwords/pacer'
import { spellingsOf } from '../passwords/secret'
import { copyToKeep } from './copy'
import { SharedCall } from './shared-call'
import type { Answer, Validator } from './validate'

/** A client chooses its `Host`, and must not be able to fill the cache with long ones. */
const MAX_CONTEXT_LENGTH = 256

/** What a cached answer holds for: a login for one tenant must not count for another. */
type Context = [realm: string, host: string, key: string | number]

/** One login, and the keys by which the cache knows it. */
interface Check extends Candidate {
  name: string
  sent: Credentials
  context: Context
  key: string
}

/** What became of an answer. It is `outdated` if the app invalidated its name during the call. */
type CacheEffect = 'stored' | 'not-stored' | 'outdated'

export class CachedValidator {
  /**
   * The latest call for each key. Joining a call would tell an attacker that he has guessed the
   * password of a user who is logging in just then. So a wrong guess replaces the call here, and he
   * gets no second try at it.
   */
  readonly #latestCalls = new Map<string, SharedCall>()

  constructor (
    private readonly validator: Validator,
    private readonly cache: LoginCache,
    private readonly keyOf: true | OfRequest<unknown>,
    private readonly settings: Settings
  ) {}

  /** The cached answer for a known header, if it holds for this request's realm, host and key. */
  answerFor ({ login, context }: KnownHeader, request: FastifyRequest): Account | undefined {
    if (login === undefined || !isFresh(login)) return undefined
    const here = this.#contextOf(request)
    const holdsHere = context?.every((part, index) => part === here[index])
    return holdsHere === true ? login.account : undefined
  }

  async check (name: string, sent: Credentials, attempt: Attempt): Promise<Answer> {
    const { cache } = this
    const check = this.#describe(name, sent, attempt)

    const cached = this.#freshLogin(check)
    const comparison = cache.pacer.compare(check, cached)
    if (comparison === 'right' && cached?.account !== undefined) {
      this.#noteLogin(check, cached)
      return cached.account
    }

    const running = this.#latestCalls.get(check.key)
    const call = running?.proof === check.proof ? running : this.#startCall(check)
    const answer = await this.#waitFor(call, check)

    const effect = this.#cacheAnswer(check, answer, call, { hasJoined: call === running })
    if (effect === 'outdated') return this.validator.check(name, sent, attempt)

    // A callback may catch its abort and answer at once, so an abandoned call is no real check.
    const settlesGuess = comparison === 'wrong' || effect === 'stored'
    if (settlesGuess && !call.isAbandoned) cache.pacer.noteRealCheck(check.key)
    return answer
  }

  #describe (name: string, sent: Credentials, attempt: Attempt): Check {
    const client = clientOf(attempt)
    const context = this.#contextOf(attempt.request)
    const key = keyedDigestOf(name, ...context)
    const proof = keyedDigestOf(key, sent.password)
    const isEmpty = sent.password === ''
    return { name, sent, attempt, client, context, key, proof, proofs: [proof], isEmpty }
  }

  #contextOf (request: FastifyRequest): Context {
    const key = this.keyOf === true ? '' : atOnce('cache.validate', this.keyOf(request))
    if (!isKey(key)) {
      throw badResult('cache.validate', key, 'Return a string or a number.')
    }
    return [realmOf(this.settings, request), request.host, key]
  }

  #freshLogin ({ key }: Check): CachedLogin | undefined {
    const login = this.cache.get(key)
    return login !== undefined && isFresh(login) ? login : undefined
  }

  #startCall ({ name, sent, attempt, proof }: Check): SharedCall {
    return new SharedCall(proof, this.cache.version, (onAllLeft) => {
      return this.validator.check(name, sent, attempt, onAllLeft)
    })
  }

  #waitFor (call: SharedCall, { key, attempt }: Check): Promise<Answer> {
    const calls = this.#latestCalls
    calls.set(key, call)
    return call.join(onLeaveOf(attempt.request), () => {
      if (calls.get(key) === call) calls.delete(key)
    })
  }

  /** Of the logins that share a call, the one that started it stores the answer. */
  #cacheAnswer (
    check: Check,
    answer: Answer,
    call: SharedCall,
    { hasJoined }: { hasJoined: boolean }
  ): CacheEffect {
    if (typeof answer === 'string') return 'not-stored'

    // The app may have removed the user, and invalidated the name, since the service looked.
    const names = [check.name, answer.user.username]
    if (this.cache.wasInvalidated(names, call.version)) return 'outdated'

    const effect = hasJoined ? 'not-stored' : this.#store(check, answer, call.version)
    const login = this.cache.get(check.key)
    if (login?.proof === check.proof) this.#noteLogin(check, login)
    return effect
  }

  /** An answer that holds the password is not stored, since that must not stay in memory. */
  #store ({ name, sent, key, proof }: Check, answer: Account, version: number): CacheEffect {
    const account = copyToKeep(answer, spellingsOf(sent.password))
    if (account === undefined) return 'not-stored'
    const names = [name, answer.user.username]
    this.cache.add({ key, names, proof, account }, version)
    return 'stored'
  }

  #noteLogin (check: Check, login: CachedLogin): void {
    const { name, sent, attempt, context } = check
    this.cache.pacer.trust(check.client, login)

    // An API key is sent as the name. Its header is not cached, since a cached name may be logged.
    if (sent.password === '') return
    if (context.join().length > MAX_CONTEXT_LENGTH) return
    const header = { digest: attempt.headerDigest, username: sent.username, name, context }
    this.cache.addHeader(login, header)
  }
}

function isKey (value: unknown): value is string | number {
  return typeof value === 'string' || Number.isFinite(value)
}
