// For a few plain passwords, the `Authorization` headers are built at the start, and a request's
// header is compared with them as it is. That saves its digest, about 6% of a request. The
// passwords are in memory anyway, so the headers give nothing more away.
import { timingSafeEqual } from 'node:crypto'
import { parseHeader } from '../http/header'
import type { Settings } from '../options/settings'
import type { KnownHeader } from '../passwords/cache'
import { PLAIN, plain } from '../passwords/formats/plain'
import type { StoredAccount } from './row'

/** With more users than this, one digest of the header is quicker than a comparison with each. */
const MAX_USERS = 4

export type FindHeader = (header: string) => KnownHeader | undefined

interface Prepared {
  text: string
  known: KnownHeader
}

function prepare (name: string, account: StoredAccount, settings: Settings): Prepared | undefined {
  const { secret, enabled } = account
  const { username } = account.user
  const password = secret?.text.slice(PLAIN.length) ?? ''
  // With an empty password, the name is an API key, and a known header's name may be logged.
  if (!enabled || password === '') return undefined

  const credentials = Buffer.from(username + settings.separator + password)
  const text = `Basic ${credentials.toString('base64')}`

  // Under options such as `encoding`, the parser may read this header as another login.
  const parsed = parseHeader(text, settings)
  if (typeof parsed === 'string') return undefined
  if (parsed.username !== username || parsed.password !== password) return undefined

  const login = { secret, expires: Infinity, trusted: undefined }
  return { text, known: { digest: undefined, username, name, login } }
}

/** Gives undefined unless the list is a few users with plain passwords. */
export function prepareHeaders (
  accounts: Map<string, StoredAccount>,
  settings: Settings
): FindHeader | undefined {
  if (accounts.size > MAX_USERS) return undefined

  const headers: Prepared[] = []
  for (const [name, account] of accounts) {
    if (account.secret?.format !== plain) return undefined
    const prepared = prepare(name, account, settings)
    if (prepared !== undefined) headers.push(prepared)
  }
  return finderOf(headers)
}

function finderOf (headers: Prepared[]): FindHeader {
  // All are padded to one size, so that the time of a comparison tells nothing of their lengths.
  const lengths = headers.map(({ text }) => text.length)
  const size = Math.max(0, ...lengths)
  const padded = headers.map(({ text, known }) => {
    const bytes = Buffer.alloc(size, text.padEnd(size, '\0'))
    return { text, known, bytes }
  })

  // One buffer serves all requests. `Buffer`'s own `fill` would check its arguments each time.
  const given = Buffer.alloc(size)
  const wipe = Uint8Array.prototype.fill.bind(given, 0)

  return (header) => {
    given.write(header, 'latin1')
    // The buffer cuts a longer header short, so a match is confirmed on the whole text. Only
    // someone who knows the password gets that far, so this need not take constant time.
    const found = padded.find(({ bytes, text }) => timingSafeEqual(given, bytes) && header === text)
    wipe()
    return found?.known
  }
}
