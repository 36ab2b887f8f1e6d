import type { FastifyInstance } from 'fastify'
import { invalidOption, underPath } from '../core/errors'
import { isList, isObject } from '../core/objects'
import type { Guard } from '../guard/guard'
import { refuseUndefinedWithin } from '../options/mistakes'
import type { RegistrationSettings } from '../options/settings'
import { Area } from './area'

/** One `register` call: its guard, its areas, and the scope that they hold in. */
export class Registration {
  readonly areas: readonly Area[]
  readonly #guardsByConfig = new WeakMap<object, Guard>()

  constructor (readonly scope: FastifyInstance, readonly guard: Guard, readonly settings: RegistrationSettings) {
    this.areas = this.#compileAreas()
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

  #compileAreas (): Area[] {
    const { settings: { protect }, scope: { prefix } } = this
    if (protect === false) return []
    if (!isList(protect)) return [new Area(protect === true ? {} : protect, this.guard, 'protect', prefix)]
    return protect.map((options, index) => {
      const path = `protect.${index}`
      const { paths, except, exceptMethods, caseSensitive, ...overrides } = options
      refuseUndefinedWithin(options, ['except', 'exceptMethods'], `${path}.`)
      return new Area(options, underPath(`${path}.`, () => this.guard.derive(overrides)), path, prefix)
    })
  }
}
