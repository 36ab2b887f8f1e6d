'use strict'

// Holds the pool's one worker, so that a test decides who waits, and for how long, without measuring any time.
const { Piscina } = require('piscina')
const { until } = require('./time')

/** While it is held, the hashes that start are real, but do not end. */
function workerGate (t) {
  const { run } = Piscina.prototype
  let held
  Piscina.prototype.run = async function (task) {
    const result = await run.call(this, task)
    if (task.kind !== 'ping') await held?.promise
    return result
  }
  function release () {
    held?.resolve()
    held = undefined
  }
  t.teardown(() => {
    release()
    Piscina.prototype.run = run
  })
  return {
    release,
    hold () {
      const next = {}
      next.promise = new Promise((resolve) => { next.resolve = resolve })
      held = next
    }
  }
}

/** Counts the requests that have reached the app's guards. Call it before the app is ready. */
function countArrivals (app) {
  let count = 0
  app.addHook('onRequest', (request, reply, done) => {
    count++
    done()
  })
  /** Runs `send`, and waits until `more` requests have gone as far as they can. */
  return async (more, send) => {
    const goal = count + more
    const pending = send()
    await until(() => count >= goal)
    for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate)
    return { pending }
  }
}

module.exports = { countArrivals, workerGate }
