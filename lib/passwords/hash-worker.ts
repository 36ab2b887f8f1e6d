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

/** `verify` gives the index of the spelling that matches, or `NO_MATCH`; `create` gives the hash. */
export type Result<T extends Task> = T extends { kind: 'create' } ? string : number

export default async function work (task: Task): Promise<string | number> {
  if (task.kind === 'ping') return 0
  if (task.kind === 'create') {
    const { algorithm, password, cost } = task
    if (algorithm === 'bcrypt') return createBcrypt(password, cost)
    return algorithm === 'argon2id' ? createArgon2id(password, cost) : createShaCrypt(algorithm, password, cost)
  }
  const secret = parseHash(task.hash)
  if (typeof secret === 'string') return NO_MATCH
  // No early exit: a disabled user's right password must take as long as a wrong one.
  const results = []
  for (const spelling of task.spellings) results.push(await matches(spelling, secret))
  return results.indexOf(true)
}
