// The file that worker threads load. Where they cannot, the main thread calls the same function.
import { createArgon2id } from './formats/argon2'
import { createBcrypt } from './formats/bcrypt'
import { createShaCrypt } from './formats/crypt'
import { matches, parseHash } from './secret'

export type Algorithm = 'bcrypt' | 'argon2id' | 'sha256' | 'sha512'

export type Task =
  | { kind: 'ping' }
  | { kind: 'verify', spellings: string[], hash: string }
  | { kind: 'create', password: string, algorithm: Algorithm, cost: number }

export const NO_MATCH = -1

/**
 * `create` gives the hash. `verify` gives the index of the spelling that matches, or `NO_MATCH`.
 */
export type Result<T extends Task> = T extends { kind: 'create' } ? string : number

export default async function work (task: Task): Promise<string | number> {
  switch (task.kind) {
    case 'ping':
      return 0
    case 'create':
      return create(task.algorithm, task.password, task.cost)
    case 'verify':
      return verify(task.spellings, task.hash)
  }
}

function create (algorithm: Algorithm, password: string, cost: number): string | Promise<string> {
  if (algorithm === 'bcrypt') return createBcrypt(password, cost)
  if (algorithm === 'argon2id') return createArgon2id(password, cost)
  return createShaCrypt(algorithm, password, cost)
}

async function verify (spellings: string[], hash: string): Promise<number> {
  const secret = parseHash(hash)
  if (typeof secret === 'string') return NO_MATCH

  // No early exit: a disabled user's right password must take as long as a wrong one.
  const results = []
  for (const spelling of spellings) {
    results.push(await matches(spelling, secret))
  }
  return results.indexOf(true)
}
