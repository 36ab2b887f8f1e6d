// What a user may do, once it is known who that is. None of this is ever cached.
import { badResult, callApp } from '../core/app-callback'
import type { Attempt, Outcome } from '../core/attempt'
import { isObject } from '../core/objects'
import type { BasicAuthUser, Schedule } from '../core/user'
import type { Authorize, Enrich } from '../options/callbacks'
import type { Rules, Settings } from '../options/settings'
import { compileSchedule } from '../rules/schedule'
import { asBadResult, RowReader, type SourceContext } from '../users/row'

type Requirement = (user: BasicAuthUser) => boolean

/** The user needs any one of the roles. */
function requireAnyRole (roles: readonly string[]): Requirement {
  const wanted = new Set(roles)
  const isWanted = (role: string): boolean => wanted.has(role)
  return (user) => user.roles.some(isWanted)
}

/** The user needs each claim. Where either side is a list, one value in common is enough. */
function requireClaims (claims: Rules['claims'][number]): Requirement[] {
  return Object.entries(claims).map(([name, values]) => {
    const wanted = new Set<unknown>([values].flat())
    return (user) => {
      const held = Object.hasOwn(user.claims, name) ? user.claims[name] : undefined
      return Array.isArray(held) ? held.some((value) => wanted.has(value)) : wanted.has(held)
    }
  })
}

export class Rights {
  /** Whether `enrich` or `authorize` must be asked. */
  readonly hasCallbacks: boolean
  readonly #schedules: Schedule[]
  readonly #requirements: Requirement[]
  readonly #rows: RowReader

  constructor (
    private readonly settings: Settings,
    private readonly context: SourceContext
  ) {
    const { rules, enrich } = settings
    this.hasCallbacks = typeof enrich === 'function' || rules.authorize.length > 0
    this.#schedules = rules.schedule.map((option) => compileSchedule(option, 'schedule'))
    this.#requirements = [
      ...rules.roles.map(requireAnyRole),
      ...rules.claims.flatMap(requireClaims)
    ]
    this.#rows = new RowReader('enrich', context.warnings)
  }

  /** The rules that need no callback. A request with no user can pass only the schedules. */
  check ({ account }: Attempt, user = account?.user): Outcome {
    for (const isOpen of this.#schedules) {
      if (!isOpen(Date.now())) return 'schedule'
    }
    if (account?.schedule?.(Date.now()) === false) return 'schedule'

    for (const isMet of this.#requirements) {
      if (user === undefined || !isMet(user)) return 'forbidden'
    }
    return 'admitted'
  }

  /** All rules, up to the first that refuses. The callbacks may change `user`. */
  async checkWithCallbacks (attempt: Attempt, user: BasicAuthUser): Promise<Outcome> {
    const { enrich, rules } = this.settings

    if (typeof enrich === 'function') {
      const enriched = await this.#callEnrich(enrich, attempt, user)
      if (enriched !== 'admitted') return enriched
    }

    const checked = this.check(attempt, user)
    if (checked !== 'admitted') return checked

    for (const authorize of rules.authorize) {
      const authorized = await this.#callAuthorize(authorize, attempt, user)
      if (authorized !== 'admitted') return authorized
    }
    return 'admitted'
  }

  #callEnrich (enrich: Enrich, { request }: Attempt, user: BasicAuthUser): Promise<Outcome> {
    return callApp(
      { name: 'enrich', timeout: this.settings.timeout },
      () => enrich.call(this.context.instance, user, request),
      (added) => this.#addFields(user, added)
    )
  }

  #callAuthorize (authorize: Authorize, attempt: Attempt, user: BasicAuthUser): Promise<Outcome> {
    const hint = 'Return false to refuse a user.'
    return callApp<Outcome>(
      { name: 'authorize', timeout: this.settings.timeout, hint },
      () => authorize.call(this.context.instance, user, attempt.request),
      (answer) => answer === true ? 'admitted' : 'forbidden'
    )
  }

  /** Adds what `enrich` has returned to the user. With `enabled: false`, that refuses the user. */
  #addFields (user: BasicAuthUser, added: unknown): Outcome {
    if (added === undefined || added === null) return 'admitted'
    if (!isObject(added) || Array.isArray(added) || added instanceof Error) {
      throw badResult('enrich', added, 'Return an object, or nothing.')
    }
    try {
      this.#rows.enrich(user, added)
    } catch (error) {
      throw asBadResult(error, 'enrich()')
    }
    return this.#rows.isEnabled(added) ? 'admitted' : 'forbidden'
  }
}
