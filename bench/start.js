'use strict'

// The CPU time to import and to register, each in a new process that has loaded Fastify.
const { execFileSync } = require('node:child_process')
const { writeFileSync } = require('node:fs')
const { interleave, row, scratchFolder, spread, table } = require('./measure')
const { HASH, PASSWORD } = require('./setups')

/** Gives the milliseconds of CPU that `measured` takes, in all threads, after `prepared` has run. */
function cpuTimeOf (measured, prepared = '') {
  return () => Number(execFileSync(process.execPath, ['-e', `(async () => {
    const app = require('fastify')()
    await app.register(async () => {})
    ${prepared}
    const before = process.cpuUsage()
    ${measured}
    const { user, system } = process.cpuUsage(before)
    console.log((user + system) / 1000)
  })()`]))
}

function registering (options) {
  const imported = "const plugin = require('fastify-basic-guard')"
  return cpuTimeOf(`await app.register(plugin, ${JSON.stringify(options)})`, imported)
}

module.exports = async function start () {
  const path = scratchFolder()
  function withFile (count) {
    const htpasswd = path(String(count))
    writeFileSync(htpasswd, Array.from({ length: count }, (_, index) => `user${index}:${HASH}\n`).join(''))
    return registering({ htpasswd })
  }
  const times = await interleave(11, {
    'Importing the package': cpuTimeOf("require('fastify-basic-guard')"),
    'Importing the peer': cpuTimeOf("require('@fastify/basic-auth')"),
    'Registering with one plain password': registering({ users: { ops: PASSWORD }, protect: true }),
    'Registering with a password file of 10,000 users': withFile(10_000),
    'Registering with a password file of 100,000 users': withFile(100_000)
  })
  table('Step', 'CPU time')
  for (const [label, rounds] of Object.entries(times)) row(label, spread(rounds, ' ms'))
}
