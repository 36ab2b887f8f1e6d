import { hasControl } from '../../core/text'
import { keyedDigest } from '../keyed-digest'
import { type Format, sameBytes } from './format'

export const PLAIN = '{PLAIN}'

function digestOf (password: string): Buffer {
  const digest = keyedDigest(password.normalize('NFC'))
  return Buffer.from(digest, 'binary')
}

export const plain: Format = {
  name: PLAIN,
  mark: /\{PLAIN\}/,
  // Nothing makes it a hash.
  rest: /(?!)/,
  slow: false,
  weak: true,
  read (stored) {
    if (hasControl(stored)) {
      return 'this password has a line break or another control character, ' +
        'which no client may send. Trim the value.'
    }
    // Comparing digests hides the stored password's length as well as its content.
    const expected = stored.slice(PLAIN.length)
    return {
      cost: [],
      matches: (password) => sameBytes(digestOf(password), digestOf(expected))
    }
  }
}
