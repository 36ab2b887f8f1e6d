// `cache.validate`. An answer of `validate` can change, so only its successes are kept, and there is no worker to take
// turns at. Instead, each guess that the cache has seen must be paid for with a call that `validate` has answered.
import type { FastifyRequest } from 'fastify'
import { atOnce, badResult } from '../core/app-callback'
import type { Attempt, OnLeave } from '../core/attempt'
import type { Account, Credentials } from '../core/user'
import { realmOf } from '../http/challenge'
import { clientOf, onLeaveOf } from '../http/client'
import type { OfRequest } from '../options/callbacks'
import type { Settings } from '../options/settings'
import { type CachedLogin, isFresh, type KnownHeader, type LoginCache } from '../passwords/cache'
import { keyedDigestOf } from '../passwords/keyed-digest'
import { spellingsOf } from '../passwords/secret'
import { copyToKeep } from './copy'
import type { Answer, Validator } from './validate'

/** A client chooses its `Host`, and must not be able to fill the cache with long ones. */
const MAX_CONTEXT_LENGTH = 256

/** What a cached answer holds for: a login for one tenant must not count for another. */
type Context = [realm: string, host: string, key: string | number]

/** A call that equal logins share. `version` is the cache's when it began. */
class SharedCall {
  /** It is aborted once all of these have left. */
  clients = 0
  abort: (() => void) | undefined
  readonly answer: Promise<Answer>

  constructor (readonly proof: string, readonly version: number, start: (onAllLeft: OnLeave) => Promise<Answer>) {
    this.answer = start((abort) => {
      this.abort = abort
      if (this.clients === 0) abort()
      return () => {}
    })
  }
}

export class CachedValidator {
  /**
   * The latest call for each slot. Joining a call tells a guesser that he has hit on the password of a user who is
   * logging in just then, so a login is compared with that call alone, and a wrong guess takes its place.
   */
  readonly #latest = new Map<string, SharedCall>()

  constructor (
    private readonly validator: Validator,
    private readonly cache: LoginCache,
    private readonly keyOf: true | OfRequest<unknown>,
    private readonly settings: Settings
  ) {}

  /** For the shortcut: the answer that this very header got here. */
  answerFor ({ login, context }: KnownHeader, request: FastifyRequest): Account | undefined {
    if (login === undefined || !isFresh(login)) return undefined
    const here = this.#contextOf(request)
    return context?.every((part, index) => part === here[index]) === true ? login.account : undefined
  }

  async check (name: string, credentials: Credentials, attempt: Attempt): Promise<Answer> {
    const { cache } = this
    const { username, password } = credentials
    const client = clientOf(attempt)
    const context = this.#contextOf(attempt.request)
    const slot = keyedDigestOf(name, ...context)
    const proof = keyedDigestOf(slot, password)

    function noteLogin (login: CachedLogin): void {
      login.trusted?.set(client, true)
      const mayKeepHeader = password !== '' && context.join().length <= MAX_CONTEXT_LENGTH
      if (mayKeepHeader) cache.addHeader(login, { digest: attempt.headerDigest, username, name, context })
    }

    const cached = cache.get(slot)
    const mayAsk = cached !== undefined && isFresh(cached) && cache.mayAsk(cached, client)
    if (mayAsk && cached.proof === proof && cached.account !== undefined) {
      noteLogin(cached)
      return cached.account
    }
    if (mayAsk) cache.noteGuess(cached, client)
    attempt.isDisproved ||= mayAsk

    const running = this.#latest.get(slot)
    const start = (onLeave?: OnLeave): Promise<Answer> => this.validator.check(name, credentials, attempt, onLeave)
    const call = running?.proof === proof ? running : new SharedCall(proof, cache.version, start)
    const answer = await this.#waitFor(call, slot, attempt)
    const isRight = typeof answer !== 'string'

    // The app may have removed the user, and invalidated the name, since the service looked.
    const names = [name, isRight ? answer.user.username : name]
    if (isRight && cache.wasInvalidated(names, call.version)) return start()

    const account = isRight && call !== running ? copyToKeep(answer, spellingsOf(password)) : undefined
    if (account !== undefined) cache.add({ slot, names, proof, account }, call.version)
    const login = cache.get(slot)
    if (login === undefined) return answer
    // A callback may catch its abort and answer at once, so an aborted call pays for no guess.
    if ((mayAsk || account !== undefined) && call.clients > 0) cache.payForGuess(slot)
    if (isRight && login.proof === proof) noteLogin(login)
    return answer
  }

  #waitFor (call: SharedCall, slot: string, { request }: Attempt): Promise<Answer> {
    const forget = (): unknown => this.#latest.get(slot) === call && this.#latest.delete(slot)
    this.#latest.set(slot, call)
    call.clients++
    const stopListening = onLeaveOf(request)(() => {
      if (--call.clients > 0) return
      forget()
      call.abort?.()
    })
    return call.answer.finally(() => {
      stopListening()
      forget()
    })
  }

  #contextOf (request: FastifyRequest): Context {
    const part = this.keyOf === true ? '' : atOnce('cache.validate', this.keyOf(request))
    if (typeof part !== 'string' && !Number.isFinite(part)) {
      throw badResult('cache.validate', part, 'Return a string or a number.')
    }
    return [realmOf(this.settings, request), request.host, part as string | number]
  }
}
