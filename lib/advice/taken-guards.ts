import type { Guard } from '../guard/guard'
import type { Hook } from '../protect/declared-route'
import type { Registration } from '../protect/registration'
import type { RouteTable } from '../protect/table'

/**
 * The guards whose hooks the app has taken during the start. If such a hook shows up on no route,
 * the app has put it out of our sight, as inside `app.auth([…])`.
 */
export class TakenGuards {
  readonly #byOwner = new Map<Guard['shared'], Set<Guard>>()

  /** The hooks that the app has given to `addHook`. */
  readonly #scopeHooks: Hook[] = []
  #placed: Set<Guard> | undefined

  constructor (private readonly table: RouteTable) {
    table.declarations.listen({ onHook: ({ hook }) => this.#scopeHooks.push(hook) })
  }

  get isEmpty (): boolean {
    return this.#byOwner.size === 0
  }

  add (guard: Guard): void {
    // One that is made during a request is no route's hook, and must not be kept.
    if (this.table.isReady) return
    const guards = this.#byOwner.get(guard.shared) ?? new Set()
    this.#byOwner.set(guard.shared, guards.add(guard))
  }

  /** The app took `base` only to call `.with()` on it. */
  noteDerived (guard: Guard, base: Guard): void {
    if (this.table.isReady) return
    this.add(guard)
    this.#byOwner.get(base.shared)?.delete(base)
  }

  /** Whether the guard's hook is on some route or scope. Ask once all plugins have loaded. */
  isPlaced (guard: Guard): boolean {
    if (this.#placed === undefined) {
      const routeHooks = this.table.routes.flatMap(({ hooks }) => hooks)
      this.#placed = new Set(this.table.guardsAmong([...this.#scopeHooks, ...routeHooks]))
    }
    return this.#placed.has(guard)
  }

  of (registration: Registration): Guard[] {
    return [...this.#byOwner.get(registration.guard.shared) ?? []]
  }
}
