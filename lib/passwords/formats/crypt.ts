// What MD5-crypt and SHA-crypt have in common: the stretching loop, and their own base64.
import { createHash } from 'node:crypto'

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'
const NOTHING = Buffer.alloc(0)

export function digest (algorithm: string, parts: readonly Buffer[]): Buffer {
  const hash = createHash(algorithm)
  for (const part of parts) if (part.length > 0) hash.update(part)
  return hash.digest()
}

/** `bytes`, repeated or cut to `length`. */
export function cycle (bytes: Buffer, length: number): Buffer {
  return Buffer.alloc(length, bytes)
}

/** One part for each bit of `length`, lowest first. */
export function perBit (length: number, ifSet: Buffer, ifClear: Buffer): Buffer[] {
  const parts = []
  for (let bits = length; bits > 0; bits >>= 1) parts.push(bits & 1 ? ifSet : ifClear)
  return parts
}

export function stretch (algorithm: string, start: Buffer, key: Buffer, salt: Buffer, rounds: number): Buffer {
  let state = start
  for (let round = 0; round < rounds; round++) {
    const [first, last] = round % 2 === 1 ? [key, state] : [state, key]
    state = digest(algorithm, [first, round % 3 === 0 ? NOTHING : salt, round % 7 === 0 ? NOTHING : key, last])
  }
  return state
}

/** Takes the bytes in `order` three at a time, and writes each group from its lowest six bits up. */
export function encode (bytes: Buffer, order: readonly number[]): string {
  let text = ''
  for (let start = 0; start < order.length; start += 3) {
    const group = order.slice(start, start + 3)
    const value = group.reduce((sum, index) => (sum << 8) | bytes.readUInt8(index), 0)
    for (let digit = 0; digit <= group.length; digit++) text += ALPHABET.charAt((value >> (6 * digit)) & 63)
  }
  return text
}
