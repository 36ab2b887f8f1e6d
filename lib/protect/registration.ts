import type { FastifyInstance } from 'fastify'
import { invalidOption, underPath } from '../core/errors'
import { isList, isObject, without } from '../core/objects'
import type { Guard } from '../guard/guard'
import { refuseUndefinedWithin } from '../options/mistakes'
import type { AreaOptions, ProtectOptions } from '../options/schema'
import type { RegistrationSettings } from '../options/settings'
import { Area, AREA_OPTIONS } from './area'

/** An area, and the guard that its requests meet. */
export class GuardedArea extends Area {
  constructor (options: ProtectOptions, path: string, prefix: string, readonly guard: Guard) {
    super(options, path, prefix)
  }
}

/** One `register` call: its guard, its areas, and the scope that they hold in. */
export class Registration {
  readonly areas: readonly GuardedArea[]
  readonly #guardsByConfig = new WeakMap<object, Guard>()

  constructor (
    readonly scope: FastifyInstance,
    readonly guard: Guard,
    readonly settings: RegistrationSettings
  ) {
    this.areas = this.#areasOf(settings.protect)
  }

  /** Whether a guard is this registration's own, or was derived from that. */
  owns (guard: Guard): boolean {
    return guard.shared === this.guard.shared
  }

  /** The guard that a route's `config.basicAuth` asks for. */
  guardFor (config: unknown): Guard {
    if (config === true) return this.guard
    if (!isObject(config)) {
      throw invalidOption('its value', 'must be true, false or an object of options.')
    }
    const guard = this.#guardsByConfig.get(config) ?? this.guard.derive(config)
    this.#guardsByConfig.set(config, guard)
    return guard
  }

  #areasOf (protect: RegistrationSettings['protect']): GuardedArea[] {
    if (protect === false) return []
    if (isList(protect)) {
      return protect.map((options, index) => this.#listedArea(options, `protect.${index}`))
    }
    const options = protect === true ? {} : protect
    return [new GuardedArea(options, 'protect', this.scope.prefix, this.guard)]
  }

  /** An area in a list may override any option, so it gets a guard of its own. */
  #listedArea (options: AreaOptions, path: string): GuardedArea {
    refuseUndefinedWithin(options, ['except', 'exceptMethods'], `${path}.`)
    const overrides = without(options, AREA_OPTIONS)
    const guard = underPath(`${path}.`, () => this.guard.derive(overrides))
    return new GuardedArea(options, path, this.scope.prefix, guard)
  }
}
