import type { FastifyInstance } from 'fastify'
import { invalidOption, underPath } from '../core/errors'
import { isList, isObject } from '../core/objects'
import type { Guard } from '../guard/guard'
import { refuseUndefinedWithin } from '../options/mistakes'
import type { AreaOptions } from '../options/schema'
import type { RegistrationSettings } from '../options/settings'
import { Area } from './area'

/** One `register` call: its guard, its areas, and the scope that they hold in. */
export class Registration {
  readonly areas: readonly Area[]
  readonly #guardsByConfig = new WeakMap<object, Guard>()

  constructor (readonly scope: FastifyInstance, readonly guard: Guard, readonly settings: RegistrationSettings) {
    const { protect } = settings
    if (isList(protect)) this.areas = protect.map((area, index) => this.#listedArea(area, `protect.${index}`))
    else this.areas = protect ? [new Area(protect === true ? {} : protect, guard, 'protect', scope.prefix)] : []
  }

  owns (guard: Guard): boolean {
    return guard.shared === this.guard.shared
  }

  /** The guard that a route's `config.basicAuth` asks for. */
  guardFor (config: unknown): Guard {
    if (config === true) return this.guard
    if (!isObject(config)) throw invalidOption('its value', 'must be true, false or an object of options.')
    const guard = this.#guardsByConfig.get(config) ?? this.guard.derive(config)
    this.#guardsByConfig.set(config, guard)
    return guard
  }

  #listedArea (options: AreaOptions, path: string): Area {
    const { paths, except, exceptMethods, caseSensitive, ...overrides } = options
    refuseUndefinedWithin(options, ['except', 'exceptMethods'], `${path}.`)
    return new Area(options, underPath(`${path}.`, () => this.guard.derive(overrides)), path, this.scope.prefix)
  }
}
