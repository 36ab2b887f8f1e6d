'use strict'

// The heap under a flood of different bad logins, each with its own password and address.
const { pbkdf2Sync } = require('node:crypto')
const { hookOf } = require('./hook-alone')
const { figure, row, table } = require('./measure')
const { PASSWORD } = require('./setups')

function heap () {
  global.gc()
  return process.memoryUsage().heapUsed / 1e6
}

const nameOf = (index) => `a-name-of-32-characters-${1e7 + index}`
const addressOf = (index) => `2001:db8:${(index >> 16).toString(16)}:${(index & 0xffff).toString(16)}::1`

/** Sends the logins, `atOnce` at a time. `guess(index)` gives a status. */
async function flood (label, { logins, atOnce }, guess) {
  const idle = heap()
  const growth = []
  const quarter = logins / 4
  for (let sent = atOnce; sent <= logins; sent += atOnce) {
    const statuses = await Promise.all(Array.from({ length: atOnce }, (_, offset) => guess(sent - offset)))
    if (statuses.some((status) => status !== 401)) throw new Error('A guess did not get 401')
    // Just before the lockout store drops its older counts, when it is at its fullest.
    if (sent % quarter === quarter - 1000) growth.push(figure(heap() - idle))
  }
  row(label, logins.toLocaleString('en'), `${growth.join(', ')} MB`)
}

async function withLockout (label, maxFailures) {
  const { app, logIn } = await hookOf({ users: { ops: PASSWORD }, lockout: { maxFailures } })
  for (let index = 0; index < maxFailures; index++) await logIn('ops', `guess ${index}`)
  await flood(label, { logins: 500_000, atOnce: 1 }, (index) => logIn(nameOf(index), 'guess', addressOf(index)))
  if (await logIn('ops', PASSWORD) !== 429) throw new Error('The flood flushed a lock')
  await app.close()
}

/** Every other guess is for a known name. PBKDF2 with one iteration takes a slow hash's way, in far less time. */
async function withHashes () {
  const passwordHash = `pbkdf2_sha256$1$salt$${pbkdf2Sync(PASSWORD, 'salt', 1, 32, 'sha256').toString('base64')}`
  const { app, logIn } = await hookOf({ users: { ops: { passwordHash } } })
  await logIn('ops', PASSWORD)
  const guess = (index) => logIn(index % 2 === 0 ? 'ops' : nameOf(index), `guess ${index}`, addressOf(index))
  await flood('Each hashed and cached', { logins: 100_000, atOnce: 100 }, guess)
  if (await logIn('ops', PASSWORD) !== 200) throw new Error('The flood shut the user out')
  await app.close()
}

module.exports = async function memory () {
  table('Bad logins', 'How many', 'Heap above idle, after each quarter')
  await withLockout('Each counted by lockout', 5)
  await withLockout('Each locked', 1)
  await withHashes()
}
