'use strict'

// What the manual's samples need around them.
const { mkdirSync, readdirSync, symlinkSync } = require('node:fs')
const { join } = require('node:path')
const { runSample } = require('./manual')
const { ROOT, folder } = require('./programs')

/** Runs a sample in this process, with the given variables in scope. Gives the `app` that it had or made. */
const runModule = (code, given) => runSample(`${code}\nreturn app`, given)

/** Sets variables for the rest of the test. `undefined` unsets one. */
function setEnv (t, variables) {
  const before = process.env
  const entries = Object.entries({ ...before, ...variables })
  process.env = Object.fromEntries(entries.filter(([, value]) => value !== undefined))
  t.teardown(() => { process.env = before })
}

/** A folder outside the checkout, in which this package and all of its development tools are installed. */
function project (t, files) {
  const path = folder(t, files)
  mkdirSync(path('node_modules'))
  symlinkSync(ROOT, path('node_modules/fastify-basic-guard'))
  for (const name of readdirSync(join(ROOT, 'node_modules'))) {
    symlinkSync(join(ROOT, 'node_modules', name), path(`node_modules/${name}`))
  }
  return path
}

const LOGIN = { BASIC_AUTH_USERNAME: 'team', BASIC_AUTH_PASSWORD: 'open sesame' }

module.exports = { LOGIN, project, runModule, setEnv }
