import crypto from 'node:crypto'

// 132 bits in 22 characters: with a usual header behind it, it still fits one SHA-256 block.
const SECRET = crypto.randomBytes(18).toString('base64').slice(0, 22)

// The one-shot `crypto.hash` came with Node 20.12.
const sha256: (text: string) => string = typeof crypto.hash === 'function'
  ? (text) => crypto.hash('sha256', text, 'binary')
  : (text) => crypto.createHash('sha256').update(text).digest('binary')

/**
 * A digest under this process's secret. No client can compute one, so comparing or looking up
 * digests in variable time tells a client nothing. It is not an HMAC, which costs five times as
 * much. So these digests must never leave the process, where length extension would matter.
 */
export function keyedDigest (text: string): string {
  return sha256(SECRET + text)
}

/** Binds several fields. JSON keeps ("ab", "c") apart from ("a", "bc"). */
export function keyedDigestOf (...fields: Array<string | number>): string {
  return keyedDigest(JSON.stringify(fields))
}
