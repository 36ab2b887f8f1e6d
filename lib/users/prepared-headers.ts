// A listed plain password is in memory anyway. So is the header that carries it, which then needs no digest.
import { timingSafeEqual } from 'node:crypto'
import { parseHeader } from '../http/header'
import type { Settings } from '../options/settings'
import type { KnownHeader } from '../passwords/cache'
import { PLAIN, plain } from '../passwords/formats/plain'
import type { StoredAccount } from './row'

/** With more users than this, one digest of the header is quicker than a comparison with each. */
const MAX_USERS = 4

export type FindHeader = (header: string) => KnownHeader | undefined

function prepare (name: string, account: StoredAccount, settings: Settings): Array<[string, KnownHeader]> {
  const { user: { username }, secret, enabled } = account
  const password = secret?.text.slice(PLAIN.length) ?? ''
  const text = `Basic ${Buffer.from(username + settings.separator + password).toString('base64')}`
  // The parser has the last word on what a header means. An API key takes the long way, which keeps it out of logs.
  const parsed = parseHeader(text, settings)
  const isUsable = typeof parsed !== 'string' && parsed.username === username && parsed.password === password
  if (!isUsable || !enabled || password === '') return []
  return [[text, { digest: undefined, username, name, login: { secret, expires: Infinity, trusted: undefined } }]]
}

/** Gives undefined unless the list is a few users with plain passwords. */
export function prepareHeaders (accounts: Map<string, StoredAccount>, settings: Settings): FindHeader | undefined {
  if (accounts.size > MAX_USERS) return undefined
  if ([...accounts.values()].some(({ secret }) => secret?.format !== plain)) return undefined
  const prepared = [...accounts].flatMap(([name, account]) => prepare(name, account, settings))

  // All are padded to one size, so that the time of a comparison tells nothing of a password's length.
  const size = Math.max(0, ...prepared.map(([text]) => text.length))
  const headers = prepared.map(([text, known]) => ({ text, known, bytes: Buffer.alloc(size, text.padEnd(size, '\0')) }))
  const given = Buffer.alloc(size)
  const wipe = Uint8Array.prototype.fill.bind(given, 0)

  return (header) => {
    given.write(header, 'latin1')
    // Writing cuts a longer header short, so one that passes is compared in full. Its sender knows the password.
    const found = headers.find(({ bytes, text }) => timingSafeEqual(given, bytes) && header === text)
    wipe()
    return found?.known
  }
}
