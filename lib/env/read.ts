// Reads one variable, or the file that its twin with `_FILE` names.
import { invalidFile, invalidOption } from '../core/errors'
import { placeOf, readBytes } from '../htpasswd/read'
import { TextFile } from '../htpasswd/text-file'
import { BAD_ENCODING } from '../passwords/secret'

export type Environment = Readonly<Record<string, string | undefined>>

export const PREFIX = 'BASIC_AUTH_'

/** The text of a variable, and where it came from, for messages. */
export interface Lines {
  lines: Iterable<string>
  place: string
  isFile: boolean
}

/** `node --env-file` takes a byte-order mark for a part of the first name, and cannot read UTF-16 at all. */
export function refuseMisreadNames (env: Environment): void {
  for (const key of Object.keys(env)) {
    const [, name] = /^(?:\ufeff|\xef\xbb\xbf)(BASIC_AUTH_\w+)$/.exec(key) ?? []
    if (name !== undefined && !env[name]) {
      throw invalidOption(name, 'has a byte-order mark (BOM) before its name, so it is not seen. ' +
        'Save the .env file as UTF-8 without a BOM.')
    }
  }
  const names = Object.keys(env)
  if (names.some((name) => name.startsWith('\ufffd')) && !names.some((name) => name.startsWith(PREFIX))) {
    throw invalidOption('environment', `no user is set, and a variable's name ${BAD_ENCODING}`)
  }
}

/** Compose passes an unset variable on as an empty one, so the two are alike. */
function valueOrPath (env: Environment, name: string): { value?: string | undefined, path?: string | undefined } {
  const variable = PREFIX + name
  const [value, path] = [env[variable] || undefined, env[`${variable}_FILE`] || undefined]
  if (value !== undefined && path !== undefined) {
    throw invalidOption(variable, `is set, and so is ${variable}_FILE. Unset one.`)
  }
  const isForcedPlain = name === 'PASSWORD' && value?.startsWith('{PLAIN}') === true
  if (value?.includes('\ufffd') === true && !isForcedPlain) throw invalidOption(variable, BAD_ENCODING)
  return { value, path }
}

function * filledLines (file: TextFile): Generator<string> {
  for (const line of file.lines()) if (line.trim() !== '') yield line
}

function readFile (name: string, path: string): { file: TextFile, place: string } {
  const variable = `${PREFIX}${name}_FILE`
  // The path stays out of these first messages: a password put in the wrong variable would be in it.
  const file = new TextFile(readBytes(path, variable))
  const place = `${variable} (${placeOf(path)})`
  if (filledLines(file).next().done === true) throw invalidFile(place, 'the file is empty. Put the value in it.')
  return { file, place }
}

/** For a variable that is a path, so that its twin with `_FILE` means the same. */
export function readPath (env: Environment, name: string): string | undefined {
  const { value, path } = valueOrPath(env, name)
  return value ?? path
}

export function readLines (env: Environment, name: string): Lines {
  const { value, path } = valueOrPath(env, name)
  if (path === undefined) return { lines: value?.split(/[\r\n]+/) ?? [], place: PREFIX + name, isFile: false }
  const { file, place } = readFile(name, path)
  return { lines: file.lines(), place, isFile: true }
}

export function readValue (env: Environment, name: string): string | undefined {
  const { value, path } = valueOrPath(env, name)
  if (path === undefined) return value
  const { file, place } = readFile(name, path)
  const [line = '', another] = filledLines(file)
  if (another !== undefined) throw invalidFile(place, 'the file has several lines. Leave only the value in it.')
  if (name !== 'PASSWORD') return line.trim()
  // `echo` on Windows adds a space, and a password may also have one of its own.
  if (line === line.trim()) return line
  const fix = 'Remove it, or if it belongs there, store the hash instead.'
  throw invalidFile(place, `the password has a space at one end. ${fix}`)
}
