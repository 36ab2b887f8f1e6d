'use strict'

// For a longer hunt: SEED=1 RUNS=10000 TAP_TIMEOUT=900 node test/routes/random-apps.slow.test.js
const fc = require('fast-check')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { randomApps } = require('../support/random-apps')
const { faultsOf } = require('../support/route-oracle')

const OUTCOMES = ['silent start', 'warned start', 'none 200', 'sometimes 200', 'preflight 204', 'lockout 429']

t.test('in random apps nothing guarded answers in silence, routes() holds, and each warning has a cause', async (t) => {
  const seen = new Set()
  await fc.assert(fc.asyncProperty(randomApps, async (description) => {
    const faults = await faultsOf(basicAuth, description, seen)
    if (faults.length > 0) throw new Error(faults.join('\n'))
  }), { seed: Number(process.env.SEED ?? 7617), numRuns: Number(process.env.RUNS ?? 400), unbiased: true })
  for (const outcome of OUTCOMES) t.ok(seen.has(outcome), outcome)
})
