// What we run of TypeBox. The build bundles it, because finding and reading TypeBox's 212 files would take longer than
// the rest of the start. The copy also keeps an app's global TypeBox settings from changing our checks.
import * as typebox from '@sinclair/typebox'

export { Errors, ValueErrorType } from '@sinclair/typebox/errors'

/** TypeBox's own `Type` holds every builder, and would double its share of the bundle. */
export const Type = {
  Array: typebox.Array,
  Boolean: typebox.Boolean,
  Function: typebox.Function,
  Integer: typebox.Integer,
  Literal: typebox.Literal,
  Null: typebox.Null,
  Number: typebox.Number,
  Object: typebox.Object,
  Optional: typebox.Optional,
  Record: typebox.Record,
  String: typebox.String,
  Union: typebox.Union,
  Unknown: typebox.Unknown,
  Unsafe: typebox.Unsafe
}
