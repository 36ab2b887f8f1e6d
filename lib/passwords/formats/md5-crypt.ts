// FreeBSD's MD5-crypt, `$1$`. Apache's `$apr1$` differs only in the prefix that is hashed along.
import { cycle, digest, encode, perBit, stretch } from './crypt'
import { damaged, type Format, NO_COST, sameBytes } from './format'

const SHAPE = /^(\$(?:1|apr1)\$)([!-#%-9;-~]{0,8})\$([./A-Za-z0-9]{22})$/
const ORDER = [0, 6, 12, 1, 7, 13, 2, 8, 14, 3, 9, 15, 4, 10, 5, 11]

function compute (key: Buffer, prefix: Buffer, salt: Buffer): string {
  const alternate = digest('md5', [key, salt, key])
  const lengthBits = perBit(key.length, Buffer.of(0), key.subarray(0, 1))
  const start = digest('md5', [key, prefix, salt, cycle(alternate, key.length), ...lengthBits])
  return encode(stretch('md5', start, key, salt, 1000), ORDER)
}

export const md5Crypt: Format = {
  name: 'MD5-crypt',
  mark: /\$(?:1|apr1)\$/,
  rest: /[^\s$]{0,8}\$[./A-Za-z0-9]{22}/,
  slow: true,
  weak: true,
  inspect: (hash) => SHAPE.test(hash) ? NO_COST : damaged('an MD5-crypt'),
  verify (password, hash) {
    const [, prefix = '', salt = '', expected = ''] = SHAPE.exec(hash) ?? []
    const computed = compute(Buffer.from(password), Buffer.from(prefix), Buffer.from(salt))
    return sameBytes(Buffer.from(computed), Buffer.from(expected))
  }
}
