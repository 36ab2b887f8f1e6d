import { damaged, type Format, tooCostly } from './format'

/** The most that `htpasswd -C` writes. */
export const MAX_BCRYPT_COST = 17

const library = (): typeof import('bcryptjs') => require('bcryptjs')

export const bcrypt: Format = {
  name: 'bcrypt',
  prefix: /^\$2[aby]\$/,
  slow: true,
  weak: false,
  inspect (hash) {
    if (hash.length !== 60) return damaged('a bcrypt', `it has ${hash.length} characters, not 60`)
    if (!/^\$2.\$\d\d\$[./A-Za-z0-9]{53}$/.test(hash)) return damaged('a bcrypt', 'it has characters that bcrypt never writes')
    const cost = Number(hash.slice(4, 6))
    if (cost < 4) return damaged('a bcrypt', 'its cost is below 4')
    return cost > MAX_BCRYPT_COST ? tooCostly('the bcrypt cost', cost, MAX_BCRYPT_COST) : [cost]
  },
  verify: (password, hash) => library().compare(password, hash)
}

export function createBcrypt (password: string, cost: number): Promise<string> {
  return library().hash(password, cost)
}
