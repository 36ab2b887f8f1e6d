// The command line: arguments in, an exit code out. No message repeats an argument, which may be a
// password.
import { parseArgs } from 'node:util'
import { suggest } from '../core/suggest'
import { codeOf } from '../htpasswd/read-file'
import { COMMANDS } from './commands'

const HELP = `Usage: fastify-basic-guard <command> [options]

Commands:
  hash               Print the hash of a password
  add FILE USER      Add a user, or set a user's password and enable the user. Creates FILE if need be
  remove FILE USER   Remove a user
  verify FILE USER   Check a user's password
  list FILE          Print the names
  check FILE         Report broken lines, duplicates, names that differ only in case, and weak hashes

Options:
  --algorithm NAME   bcrypt (the default), argon2id, sha256 or sha512
  --cost N           bcrypt's cost (10), argon2id's passes (2), or SHA-crypt's rounds (100000)
  --env              With hash: print it as base64:…, which no shell or .env file can damage
  --generate         With add: make a random password, and print it
  -h, --help         Print this text
  -v, --version      Print the version

The password comes from a hidden prompt, or from standard input.
Exit codes: 0 done, 1 no match or findings, 2 wrong usage or an unusable file.

Examples:
  npx fastify-basic-guard hash --env
  npx fastify-basic-guard hash --algorithm argon2id
  npx fastify-basic-guard add .htpasswd ops
  npx fastify-basic-guard add .htpasswd deploy --generate
  printf '%s' "$PASSWORD" | npx fastify-basic-guard verify .htpasswd ops`

const OPTIONS = {
  algorithm: { type: 'string' },
  cost: { type: 'string' },
  generate: { type: 'boolean' },
  env: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' }
} as const

const FAILED = 2

const NO_PASSWORD_ARGUMENT =
  'A password is never an argument, where other users could see it: ' +
  'type it at the prompt, or pipe it in.'

function parse (args: string[]) {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true })
  } catch (error) {
    if (codeOf(error) !== 'ERR_PARSE_ARGS_UNKNOWN_OPTION') {
      throw new Error('--algorithm and --cost need a value, and the other options take none.')
    }
    const known = Object.keys(OPTIONS).map((name) => `--${name}`)
    throw new Error(`Unknown option. The options are ${known.join(', ')}. ${NO_PASSWORD_ARGUMENT}`)
  }
}

function unknownCommand (name: string): Error {
  const known = [...COMMANDS.keys()]
  const meant = suggest(name, known)
  const help = meant === undefined
    ? `The commands are ${known.join(', ')}.`
    : `Did you mean "${meant}"?`
  return new Error(`Unknown command. ${help}`)
}

async function main (args: string[]): Promise<number> {
  const { values: flags, positionals: [name, ...operands] } = parse(args)
  if (flags.help === true || flags.version === true || name === 'help') {
    console.log(flags.version === true ? require('../../../package.json').version : HELP)
    return 0
  }

  if (name === undefined) throw new Error(`A command is needed.\n\n${HELP}`)
  const command = COMMANDS.get(name)
  if (command === undefined) throw unknownCommand(name)
  if (operands.length !== command.operands.length) {
    const usage = `Usage: fastify-basic-guard ${[name, ...command.operands].join(' ')}`
    const hasTooMany = operands.length > command.operands.length
    throw new Error(hasTooMany ? `${usage}\n${NO_PASSWORD_ARGUMENT}` : usage)
  }
  const misplaced = Object.keys(flags).find((flag) => !command.flags.includes(flag))
  if (misplaced !== undefined) {
    throw new Error(`"${name}" does not take --${misplaced}. Leave it out.`)
  }

  const [file = '', user = ''] = operands
  return command.run({ file, user, ...flags })
}

// A reader that stops early, as in `list FILE | head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code === 'EPIPE') return
  console.error(`Standard output cannot be written (${error.code}).`)
  process.exit(FAILED)
})

// Node exits when nothing is left to wait for, also in the middle of a command. That must not look
// like success.
process.exitCode = FAILED
main(process.argv.slice(2)).then(
  (code) => { process.exitCode = code },
  (error: Error) => console.error(error.message)
)
