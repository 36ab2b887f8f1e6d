// What a user may do, once it is known who that is. None of this is ever cached.
import { badResult, callApp } from '../core/app-callback'
import type { Attempt, Verdict } from '../core/attempt'
import { isObject } from '../core/objects'
import type { BasicAuthUser, Schedule } from '../core/user'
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

  constructor (private readonly settings: Settings, private readonly context: SourceContext) {
    const { rules, enrich } = settings
    this.hasCallbacks = typeof enrich === 'function' || rules.authorize.length > 0
    this.#schedules = rules.schedule.map((option) => compileSchedule(option, 'schedule'))
    this.#requirements = [...rules.roles.map(requireAnyRole), ...rules.claims.flatMap(requireClaims)]
    this.#rows = new RowReader('enrich', context.warnings)
  }

  /** The rules that need no callback. A request with no user meets only the schedules. */
  check ({ account }: Attempt, user = account?.user): Verdict {
    for (const isOpen of this.#schedules) if (!isOpen(Date.now())) return 'schedule'
    if (account?.schedule?.(Date.now()) === false) return 'schedule'
    for (const isMet of this.#requirements) if (user === undefined || !isMet(user)) return 'forbidden'
    return undefined
  }

  /** All rules. The callbacks may change `user`. */
  async checkWithCallbacks (attempt: Attempt, user: BasicAuthUser): Promise<Verdict> {
    const { enrich, rules, timeout } = this.settings
    const { instance } = this.context
    const { request } = attempt

    let verdict: Verdict
    if (typeof enrich === 'function') {
      const invoke = (): unknown => enrich.call(instance, user, request)
      verdict = await callApp({ name: 'enrich', timeout }, invoke, (added) => this.#add(user, added))
    }
    verdict ??= this.check(attempt, user)
    for (const authorize of rules.authorize) {
      verdict ??= await callApp(
        { name: 'authorize', timeout, hint: 'Return false to refuse a user.' },
        () => authorize.call(instance, user, request),
        (answer): Verdict => answer === true ? undefined : 'forbidden'
      )
    }
    return verdict
  }

  #add (user: BasicAuthUser, added: unknown): Verdict {
    if (added === undefined || added === null) return undefined
    if (!isObject(added) || Array.isArray(added) || added instanceof Error) {
      throw badResult('enrich', added, 'Return an object, or nothing.')
    }
    try {
      this.#rows.enrich(user, added)
    } catch (error) {
      throw asBadResult(error, 'enrich()')
    }
    return this.#rows.isEnabled(added) ? undefined : 'forbidden'
  }
}
