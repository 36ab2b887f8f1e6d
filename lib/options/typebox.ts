// What we run of TypeBox. The build bundles it, because finding and reading TypeBox's 212 files
// would take longer than the rest of the start. The copy also keeps an app's global TypeBox
// settings from changing our checks. TypeBox's own `Type` holds every builder, and would double its
// share of the bundle.
export {
  Array, Boolean, Function, Integer, Literal, Null, Number, Object, Optional, Record, String,
  Union, Unknown, Unsafe
} from '@sinclair/typebox'
export { Errors, ValueErrorType } from '@sinclair/typebox/errors'
