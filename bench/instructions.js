'use strict'

// Instructions per request. Unlike a time, the count does not depend on what else the machine is doing.
const { execFile } = require('node:child_process')
const { existsSync } = require('node:fs')
const { availableParallelism } = require('node:os')
const { join } = require('node:path')
const { promisify } = require('node:util')
const { which } = require('../test/support/programs')
const { isChosen, row, scratchFolder, table } = require('./measure')
const { LABELS, NAMES } = require('./setups')

const run = promisify(execFile)

const PROCESSES = 3
const NODE_HEADERS = join(process.execPath, '../../include/node')

const V8_FLAGS = [
  // With one thread and fixed seeds, V8 compiles the same code each time.
  '--predictable', '--hash-seed=1', '--random-seed=1',
  // It optimises within the warm-up.
  parseInt(process.versions.v8) < 12 ? '--interrupt-budget=12000' : '--invocation-count-for-turbofan=1500',
  // It seldom collects garbage during a counted request.
  '--min-semi-space-size=16', '--initial-old-space-size=512', '--no-memory-reducer'
]

const caseOf = (setup, base = 'peer') => ({ label: LABELS[setup], setup, base, users: 1 })

const CASES = [
  ...['peer', 'plain', 'plainPaths', 'list'].map((setup) => caseOf(setup)),
  { ...caseOf('list'), label: `${NAMES.length} listed bcrypt users in turn`, users: NAMES.length },
  ...['protect', 'cookie', 'noCacheControl', 'validate', 'rules'].map((setup) => caseOf(setup)),
  ...['findUser', 'findUserLockout', 'findUserSignal'].map((setup) => caseOf(setup)),
  caseOf('bare', 'bare'),
  caseOf('open', 'bare')
]

/** The least of a few processes, since a collection or a late optimisation can only add to a count. */
async function count (stepper, { setup, users }) {
  const counts = []
  while (counts.length < PROCESSES) {
    const { stdout } = await run(process.execPath, [...V8_FLAGS, 'count/process.js', stepper, setup, users])
    counts.push(Number(stdout))
  }
  return Math.min(...counts)
}

module.exports = async function instructions () {
  const canCount = process.platform === 'linux' && process.arch === 'x64' && which('cc') && existsSync(NODE_HEADERS)
  if (!canCount) return console.log("Not counted: it takes Linux on x86-64, a C compiler and Node's headers.")
  const stepper = scratchFolder()('stepper.node')
  // The addon pushes onto the stack by itself, so the compiler must keep nothing below the stack pointer.
  await run('cc', ['-shared', '-fPIC', '-mno-red-zone', '-I', NODE_HEADERS, '-o', stepper, 'count/stepper.c'])

  const chosen = CASES.filter(({ label, setup, base }) => isChosen(label) || setup === base)
  const waiting = [...chosen]
  const counts = new Map()
  await Promise.all(Array.from({ length: availableParallelism() }, async () => {
    for (let next = waiting.shift(); next !== undefined; next = waiting.shift()) {
      counts.set(next, await count(stepper, next))
    }
  }))

  table('Set-up', 'Instructions per request', 'Ratio', 'To')
  for (const one of chosen) {
    const ratio = counts.get(one) / counts.get(chosen.find(({ setup }) => setup === one.base))
    const rounded = Math.round(counts.get(one) / 100) * 100
    row(one.label, rounded.toLocaleString('en'), ratio.toFixed(2), one.base === 'peer' ? 'the peer' : 'bare Fastify')
  }
}
