'use strict'

// What the time of a refusal tells about a name.
const { writeFileSync } = require('node:fs')
const { hookOf } = require('./hook-alone')
const { figure, interleave, median, row, scratchFolder, table } = require('./measure')
const { HASH, PASSWORD } = require('./setups')

const HASHED_ROUNDS = 50
const QUICK_ROUNDS = 20_000

/** The median time for an unknown name, divided by that for a known one. `passwordFor` gets the round. */
async function unknownAgainstKnown (logIn, rounds, passwordFor) {
  const timed = (username) => async (round) => {
    const password = passwordFor(round)
    const started = performance.now()
    if (await logIn(username, password) !== 401) throw new Error('A guess was not refused')
    return performance.now() - started
  }
  const { unknown, known } = await interleave(rounds, { unknown: timed('eve'), known: timed('ops') })
  return figure(median(unknown) / median(known))
}

module.exports = async function timing () {
  const htpasswd = scratchFolder()('users')
  writeFileSync(htpasswd, `ops:${HASH}\n`)
  const sources = {
    '`users`': [{ users: { ops: HASH } }],
    '`htpasswd`': [{ htpasswd }],
    '`findUser`': [{ findUser: async (name) => name === 'ops' ? { passwordHash: HASH } : null }],
    '`validate` behind `users`': [{ users: { ops: HASH }, validate: async () => false }],
    '`users`, with a plain password': [{ users: { ops: PASSWORD } }, QUICK_ROUNDS]
  }
  table('Source', 'A new wrong password', 'The same wrong password again')
  for (const [label, [options, rounds = HASHED_ROUNDS]] of Object.entries(sources)) {
    const { app, logIn } = await hookOf(options)
    await logIn('ops', PASSWORD)
    const fresh = await unknownAgainstKnown(logIn, rounds, (round) => `guess ${round}`)
    row(label, fresh, await unknownAgainstKnown(logIn, rounds, () => 'guess 0'))
    await app.close()
  }
}
