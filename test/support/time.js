'use strict'

const { setTimeout: sleep } = require('node:timers/promises')

/** Waits until `condition` gives something truthy, and gives that. Rejects after `limit` milliseconds. */
async function until (condition, limit = 20_000) {
  const deadline = performance.now() + limit
  for (;;) {
    const last = performance.now() > deadline
    const result = await condition()
    if (result) return result
    if (last) throw new Error(`Still not true after ${limit} ms: ${condition}`)
    await sleep(10)
  }
}

/** Takes over `Date.now` for the test. */
function clock (t, start = Date.now()) {
  const real = Date.now
  let now = new Date(start).getTime()
  Date.now = () => now
  t.teardown(() => { Date.now = real })
  return { set: (time) => { now = new Date(time).getTime() }, advance: (time) => { now += time } }
}

module.exports = { clock, sleep, until }
