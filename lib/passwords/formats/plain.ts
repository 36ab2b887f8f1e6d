import { hasControl } from '../../core/text'
import { keyedDigest } from '../keyed-digest'
import { type Format, NO_COST, sameBytes } from './format'

export const PLAIN = '{PLAIN}'

const digestOf = (password: string): Buffer => Buffer.from(keyedDigest(password.normalize('NFC')), 'binary')

export const plain: Format = {
  name: PLAIN,
  mark: /\{PLAIN\}/,
  // Nothing makes it a hash.
  rest: /(?!)/,
  slow: false,
  weak: true,
  inspect: (stored) => hasControl(stored)
    ? 'this password has a line break or another control character, which no client may send. Trim the value.'
    : NO_COST,
  // Comparing digests hides the stored password's length as well as its content.
  verify: (password, stored) => sameBytes(digestOf(password), digestOf(stored.slice(PLAIN.length)))
}
