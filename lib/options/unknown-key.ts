// Says what an unknown option was probably meant to be.
import type { TSchema } from '@sinclair/typebox'
import { suggest } from '../core/suggest'
import { OverridesSchema } from './schema'

/** What other Basic auth packages call our options, in lower case. */
const OUR_NAME_FOR = new Map(Object.entries({
  authenticate: 'realm',
  authorizer: 'validate',
  utf8: 'encoding',
  unauthorizedresponse: 'messages',
  exclude: 'except',
  methods: 'exceptMethods',
  hash: 'passwordHash',
  pass: 'password',
  name: 'username',
  disabled: 'enabled',
  active: 'enabled',
  file: 'path',
  maxage: 'ttl'
}))

/** Names that people try when something should need no login. */
const MEANS_OPEN =
  /^(?:skip|ignore|exclu|except|public|open|unless|(?:white|allow)list|(?:dis|en)able|off$)/i

export const HOW_TO_OPEN = 'To leave a route open, give it config: { basicAuth: false }, ' +
  'or list its path in protect.except.'

const HOW_TO_SWITCH_OFF = 'To switch the whole login off, give register() enabled: false.'

const HOW_TO_LIST = 'Give your users as users: { name: password }.'

const ONLY_IN_LIST = 'Only an area in a list has options of its own. ' +
  'Write protect: [{ paths, … }], or move the option out of protect.'

/** The names of the options in a schema for an object, or in such a branch of a union. */
export function keysIn (schema: TSchema): string[] {
  const branches: TSchema[] = schema.anyOf ?? [schema]
  return branches.flatMap((branch) => Object.keys(branch.properties ?? {}))
}

function helpFor (key: string, properties: Record<string, TSchema>): string {
  const known = Object.keys(properties)
  const alias = OUR_NAME_FOR.get(key.toLowerCase())
  const meant = known.find((name) => name === alias) ?? suggest(key, known)
  if (meant !== undefined) return `Did you mean "${meant}"?`

  const isAboutRoutes = 'realm' in properties || 'except' in properties
  if (isAboutRoutes && MEANS_OPEN.test(key)) return `${HOW_TO_OPEN} ${HOW_TO_SWITCH_OFF}`

  if ('users' in properties && /^(?:user(?:name)?|pass(?:word)?)$/i.test(key)) return HOW_TO_LIST
  const isSingleArea = 'paths' in properties && !('roles' in properties)
  if (isSingleArea && key in OverridesSchema.properties) return ONLY_IN_LIST

  const parents = Object.entries(properties)
    .filter(([, schema]) => keysIn(schema).includes(key))
    .map(([name]) => `"${name}"`)
  if (parents.length > 0) return `It belongs inside ${parents.join(' or ')}.`

  return `The known ones here are: ${known.join(', ')}.`
}

/** `schema` is that of the object which has the key. */
export function unknownKeyProblem (key: string, schema: TSchema): string {
  // A record takes any key that its pattern matches, and that pattern stops only at a line break.
  if (schema.properties === undefined) return 'this name has a line break in it. Trim it.'
  return `this is not a known option. ${helpFor(key, schema.properties)}`
}
