// What we run of TypeBox. The build bundles it into this one file, because finding and reading TypeBox's 212 would take
// longer than the rest of the start. The copy also keeps an app's global TypeBox settings from changing our checks.
export { Type } from '@sinclair/typebox'
export { Errors, ValueErrorType } from '@sinclair/typebox/errors'
