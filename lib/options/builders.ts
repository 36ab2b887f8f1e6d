// Short names for the kinds of schema that the options are made of.
import type { Static, TObject, TProperties, TSchema, TString, TUnsafe } from '@sinclair/typebox'
import * as Type from './typebox'

export { Optional, Union } from './typebox'

/** The longest delay that a timer can hold. */
export const MAX_TIME = 2 ** 31 - 1

export const Text = Type.String({ minLength: 1 })
export const Off = Type.Literal(false)

/** An object that takes no unknown keys. */
export function strict<Properties extends TProperties> (
  properties: Properties
): TObject<Properties> {
  return Type.Object(properties, { additionalProperties: false })
}

/**
 * The same schema under the name of its interface, so that the compiler's messages show that name.
 */
export function named<Interface> (
  schema: TSchema & { static: NoInfer<Interface> }
): TUnsafe<Interface> {
  return Type.Unsafe(schema)
}

export function list<Item extends TSchema> (
  item: Item,
  minItems = 1
): TUnsafe<ReadonlyArray<Static<Item>>> {
  return Type.Unsafe(Type.Array(item, minItems === 0 ? {} : { minItems }))
}

export function callback<Signature> (): TUnsafe<Signature> {
  return Type.Unsafe(Type.Function([], Type.Unknown()))
}

export function oneOf<const Value extends string> (
  values: readonly Value[],
  fallback?: Value
): TUnsafe<Value> {
  const literals = values.map((value) => Type.Literal(value))
  const options = fallback === undefined ? {} : { default: fallback }
  return Type.Unsafe(Type.Union(literals, options))
}

/** An object with an optional text for each key. */
export function texts<Key extends string> (
  keys: readonly Key[]
): TUnsafe<Partial<Record<Key, string>>> {
  const properties = keys.map((key) => [key, Type.Optional(Text)])
  return Type.Unsafe(strict(Object.fromEntries(properties)))
}

/** The name of a header or a cookie (RFC 9110 section 5.6.2). Errors show the example. */
export function token (example: string): TString {
  return Type.String({ pattern: "^[\\w!#$%&'*+.^`|~-]+$", examples: [example] })
}

export function flag (fallback: boolean): TUnsafe<boolean> {
  return Type.Unsafe(Type.Boolean({ default: fallback }))
}

export function count (fallback: number, maximum: number, minimum = 1): TUnsafe<number> {
  return Type.Unsafe(Type.Integer({ minimum, maximum, default: fallback }))
}
