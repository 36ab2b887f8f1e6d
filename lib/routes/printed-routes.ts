// `printRoutes` is the only view of what an app declared before this package was imported. Its text feeds `routes()`
// and warnings, and never decides who gets in.
import type { FastifyInstance } from 'fastify'

const BRANCH = /^((?:│ {3}| {4})*)[├└]── (.*)$/
const METHODS = /^(.*?) \(([A-Z-]+(?:, [A-Z-]+)*)\)(?: \{.*\})?$/
const HOOKS = /• \((onRequest|preParsing|preValidation|preHandler)\) (\[.*\])$/gm

/** Routes that differ only in the names of their parameters share a branch, such as `:id|:name`. */
const spellingOf = (branch: string): string => branch === '(empty root node)' ? '' : branch.replace(/\|:.*/, '')

export function printedRoutesOf (app: FastifyInstance): Array<{ method: string, url: string }> {
  const path: string[] = []
  return app.printRoutes().split('\n').flatMap((line) => {
    // A line is a new branch of the tree, or further methods of the same branch.
    const [, indent, branch = line] = BRANCH.exec(line) ?? []
    const [, text = branch, methods] = METHODS.exec(branch) ?? []
    if (indent !== undefined) path.splice(indent.length / 4, Infinity, spellingOf(text))
    return methods?.split(', ').map((method) => ({ method, url: path.join('') })) ?? []
  })
}

/** The lists of hooks that run before some handler, once the app is ready. */
export function printedHooksOf (app: FastifyInstance): Array<{ stage: string, names: string[] }> {
  return [...app.printRoutes({ includeHooks: true }).matchAll(HOOKS)].map(([, stage = '', list = '']) =>
    ({ stage, names: (JSON.parse(list) as string[]).map((name) => name.replace(/^(bound\s*)*|\(\)$/g, '')) }))
}
