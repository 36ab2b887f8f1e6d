// `printRoutes` is the only view of what an app declared before this package was imported.
// Its text feeds `routes()` and warnings, and never decides who gets in.
import type { FastifyInstance } from 'fastify'

export interface PrintedRoute {
  method: string
  url: string
}

/** The hooks that run before the handler of some route, at one stage. */
interface HookList {
  stage: string
  names: string[]
}

/** What the names of the hooks on all routes tell. */
export interface PrintedHooks {
  hasProtectHook: boolean
  /** Whether any hook is not this package's. */
  hasOtherHook: boolean
  /** Where middleware runs, as far as can be seen. */
  middlewareStage: string
  /** Whether middleware runs before our `onRequest` hook, on some route. */
  isMiddlewareFirst: boolean
}

export const NO_PRINTED_HOOKS: PrintedHooks = {
  hasProtectHook: false,
  hasOtherHook: false,
  middlewareStage: 'onRequest',
  isMiddlewareFirst: false
}

const PROTECT_HOOK = 'basicAuthProtect'
const MIDDLEWARE_HOOK = /^run(Middie|Connect)/

// The lines look like these:
//
//   └── /users/ (GET, HEAD)
//       • (onRequest) ["bound basicAuthProtect()"]
//       └── :id|:name (GET) {"host":"example.com"}
const BRANCH = /^((?:│ {3}| {4})*)[├└]── (.*)$/
const METHODS = /^(.*?) \(([A-Z-]+(?:, [A-Z-]+)*)\)(?: \{.*\})?$/
const HOOKS = /• \((onRequest|preParsing|preValidation|preHandler)\) (\[.*\])$/gm
const INDENT_WIDTH = 4

/** Routes that differ only in the names of their parameters share a branch, as in `:id|:name`. */
function spellingOf (branch: string): string {
  return branch === '(empty root node)' ? '' : branch.replace(/\|:.*/, '')
}

export function printedRoutesOf (app: FastifyInstance): PrintedRoute[] {
  const routes: PrintedRoute[] = []
  let branches: string[] = []

  // A line is a new branch of the tree, or has further methods of the same branch.
  for (const line of app.printRoutes().split('\n')) {
    const [, indent, rest = line] = BRANCH.exec(line) ?? []
    const [, branch = rest, methods] = METHODS.exec(rest) ?? []
    if (indent !== undefined) {
      const depth = indent.length / INDENT_WIDTH
      branches = [...branches.slice(0, depth), spellingOf(branch)]
    }
    const url = branches.join('')
    for (const method of methods?.split(', ') ?? []) routes.push({ method, url })
  }
  return routes
}

function hookListsOf (app: FastifyInstance): HookList[] {
  const lines = app.printRoutes({ includeHooks: true }).matchAll(HOOKS)
  return [...lines].map(([, stage = '', list = '']) => {
    const printedNames: string[] = JSON.parse(list)
    const names = printedNames.map((name) => name.replace(/^(bound\s*)*|\(\)$/g, ''))
    return { stage, names }
  })
}

function indexOfMiddleware ({ names }: HookList): number {
  return names.findIndex((name) => MIDDLEWARE_HOOK.test(name))
}

/** Call it once the app is ready. */
export function printedHooksOf (app: FastifyInstance): PrintedHooks {
  const lists = hookListsOf(app)
  const names = lists.flatMap((list) => list.names)
  const withMiddleware = lists.filter((list) => indexOfMiddleware(list) !== -1)
  const atLaterStage = withMiddleware.find(({ stage }) => stage !== 'onRequest')
  return {
    hasProtectHook: names.includes(PROTECT_HOOK),
    hasOtherHook: names.some((name) => !name.startsWith('basicAuth')),
    middlewareStage: atLaterStage?.stage ?? 'onRequest',
    isMiddlewareFirst: withMiddleware.some((list) => {
      return indexOfMiddleware(list) < list.names.indexOf(PROTECT_HOOK)
    })
  }
}
