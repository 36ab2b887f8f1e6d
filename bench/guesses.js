'use strict'

// How many passwords a second a guesser can test against a user who is logged in, by the two ways to read a cache.
// A guess counts only if that way would have told the right password from a wrong one, so the right one is mixed in.
const { Agent } = require('node:http')
const { setTimeout: sleep } = require('node:timers/promises')
const { which } = require('../test/support/programs')
const { ask, startFastify } = require('./load')
const { figure, isChosen, row, table } = require('./measure')
const { startOther } = require('./other-servers')
const { NAME, PASSWORD } = require('./setups')

const SECONDS = 5
const PATIENCE = 25
const RIGHT_EVERY = 20

/** `connections` guess side by side, from an address that has never logged in. */
async function guessRate (url, connections, patience) {
  const agent = new Agent({ keepAlive: true })
  const count = { sent: 0, wrong: 0, refused: 0, right: 0, found: 0 }
  const end = performance.now() + SECONDS * 1000

  async function guess () {
    const isRight = ++count.sent % RIGHT_EVERY === 0
    count[isRight ? 'right' : 'wrong']++
    // Each wrong password is new, since the cache would answer a repeated one, which tells a guesser nothing.
    const password = isRight ? PASSWORD : `guess ${count.sent}`
    const { status } = await ask(url, NAME, password, { agent, localAddress: '127.0.0.2', patience })
    if (performance.now() > end) return
    if (status === 200) count.found++
    if (status === 401) count.refused++
  }

  const guessers = Array.from({ length: connections }, async () => { while (performance.now() < end) await guess() })
  await sleep(SECONDS * 1000)
  agent.destroy()
  await Promise.all(guessers)
  return Math.max(count.refused, count.wrong * count.found / Math.max(1, count.right)) / SECONDS
}

module.exports = async function guesses () {
  const options = { pinned: false }
  const servers = {
    'The defaults': () => startFastify('list', options),
    '`cache: false`': () => startFastify('noCache', options),
    '`cache.pace: false`': () => startFastify('noPacing', options),
    ...which('caddy') && { Caddy: () => startOther('caddy', options) }
  }
  table('Server', 'Waiting for each reply', `Hanging up after ${PATIENCE} ms`, 'On 300 connections')
  for (const [name, start] of Object.entries(servers).filter(([name]) => isChosen(name))) {
    const rates = []
    for (const [connections, patience] of [[2], [8, PATIENCE], [300]]) {
      const server = await start()
      await ask(server.guarded, NAME, PASSWORD)
      rates.push(figure(await guessRate(server.guarded, connections, patience)))
      await server.stop()
    }
    row(name, ...rates)
  }
}
