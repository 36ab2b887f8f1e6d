'use strict'

// The heap after a million different bad logins, each with its own name and address.
const basicAuth = require('fastify-basic-guard')
const { headerOf, hookOf } = require('./hook-alone')
const { figure, row } = require('./measure')

function heap () {
  global.gc()
  return process.memoryUsage().heapUsed / 1e6
}

module.exports = async function memory () {
  for (const [label, maxFailures] of [['counted', 5], ['locked', 1]]) {
    const { app, run } = await hookOf(basicAuth, { users: { ops: 'right' }, lockout: { maxFailures } })
    for (let index = 0; index < maxFailures; index++) await run(headerOf('ops', `guess ${index}`))
    const [idle, growth] = [heap(), []]
    for (let index = 1; index <= 1e6; index++) {
      const address = `2001:db8:${(index >> 16).toString(16)}:${(index & 0xffff).toString(16)}::1`
      if (await run(headerOf(`a-name-of-32-characters-${1e7 + index}`, 'guess'), address) !== 401) throw new Error('A guess was not refused')
      // Just before the store drops its older counts, when it is at its fullest.
      if (index % 250_000 === 249_900) growth.push(figure(heap() - idle))
    }
    if (await run(headerOf('ops', 'right')) !== 429) throw new Error('The flood flushed a lock')
    row(`A million different bad logins, each ${label}`, `heap above idle after each quarter: ${growth.join(', ')} MB`)
    await app.close()
  }
}
