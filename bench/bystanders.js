'use strict'

// How clients with the right password fare while someone else sends wrong ones. Options are the defaults.
const { Agent } = require('node:http')
const { setTimeout: sleep } = require('node:timers/promises')
const { ask, startFastify } = require('./load')
const { figure, isChosen, percentile, row, table } = require('./measure')
const { NAME, NAMES, PASSWORD } = require('./setups')

const SECONDS = 6
const RIGHT_PER_SECOND = 100
const PATIENCE = 3000

const HOME = '127.0.0.1'
const ATTACKER = '127.0.0.2'
const THOUSAND = Array.from({ length: 1000 }, (_, index) => `127.1.${index >> 7}.${(index & 127) + 1}`)

/** Calls `send` at a steady rate, whether or not the earlier calls have been answered. */
async function steadily (perSecond, send) {
  const started = performance.now()
  const replies = []
  for (let index = 0; index < perSecond * SECONDS; index++) {
    await sleep(Math.max(0, started + index * 1000 / perSecond - performance.now()))
    replies.push(send(index))
  }
  return Promise.all(replies)
}

/** Each of 16 connections sends a new wrong password as soon as its last one is answered. */
function flood (send) {
  const end = performance.now() + SECONDS * 1000
  let guesses = 0
  return Promise.all(Array.from({ length: 16 }, async () => {
    while (performance.now() < end) await send(`guess ${guesses++}`, ATTACKER)
  }))
}

/** `addresses` are the user's. `disturb` gets a function that sends a password for her name from an address. */
const CASES = [
  { label: 'No one', disturb: async () => {} },
  {
    label: 'A client at the same address sends the old password 8 times a second',
    disturb: (send) => steadily(8, () => send('the old password', HOME))
  },
  {
    label: 'The user has 1,000 addresses, and another address guesses 20 times a second',
    addresses: THOUSAND,
    disturb: (send) => steadily(20, (index) => send(`guess ${index}`, ATTACKER))
  },
  { label: '16 connections at another address guess as fast as they can', disturb: flood },
  { label: 'The same flood at the peer, with `bcryptjs`', setup: 'peerBcrypt', disturb: flood }
]

function timeOf (replies) {
  const time = percentile(replies.map(({ status, time }) => status === 200 ? time : Infinity), 0.99)
  return time === Infinity ? 'refused or timed out' : `${figure(time)} ms`
}

async function measure ({ label, setup = 'list', addresses = [HOME], disturb }) {
  // The hash worker needs a core, so this server is not pinned.
  const server = await startFastify(setup, { pinned: false })
  const agent = new Agent({ keepAlive: true })
  const send = (url, username, password, localAddress) =>
    ask(url, username, password, { agent, localAddress, patience: PATIENCE })
  for (const address of addresses) await send(server.guarded, NAME, PASSWORD, address)

  const [right, open, newcomer] = await Promise.all([
    steadily(RIGHT_PER_SECOND, (index) => send(server.guarded, NAME, PASSWORD, addresses[index % addresses.length])),
    steadily(RIGHT_PER_SECOND, () => send(server.open, NAME, PASSWORD, HOME)),
    sleep(SECONDS * 1000 / 2).then(() => send(server.guarded, NAMES[1], PASSWORD, HOME)),
    disturb((password, address) => send(server.guarded, NAME, password, address))
  ])
  agent.destroy()
  await server.stop()
  row(label, right.filter(({ status }) => status === 200).length, timeOf(right), timeOf(open), timeOf([newcomer]))
}

module.exports = async function bystanders () {
  const admitted = `Admitted of ${RIGHT_PER_SECOND * SECONDS}`
  table('Beside the user', admitted, 'Her p99', 'p99 of an open route', "Another user's first login")
  for (const one of CASES.filter(({ label }) => isChosen(label))) await measure(one)
}
