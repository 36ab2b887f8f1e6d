'use strict'

const { subscribe, unsubscribe } = require('node:diagnostics_channel')
const { hashSync } = require('bcryptjs')

const bcrypt = (password, cost = 4) => hashSync(password, cost)

/** Counts the slow hashes that start. `take()` gives the count since the last call. */
function countHashes (t) {
  let count = 0
  const listener = ({ kind }) => { if (kind === 'verify') count++ }
  subscribe('fastify-basic-guard.hash', listener)
  t.teardown(() => unsubscribe('fastify-basic-guard.hash', listener))
  return {
    peek: () => count,
    take () {
      const taken = count
      count = 0
      return taken
    }
  }
}

/** The worker threads that start during the test and have not exited. */
function watchWorkers (t) {
  const alive = new Set()
  const listener = ({ worker }) => {
    alive.add(worker)
    worker.once('exit', () => alive.delete(worker))
  }
  subscribe('worker_threads', listener)
  t.teardown(() => unsubscribe('worker_threads', listener))
  return alive
}

module.exports = { bcrypt, countHashes, watchWorkers }
