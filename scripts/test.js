'use strict'

// node scripts/test.js [--slow] [FILE...]
//
// Runs the quick or the slow tests, each file in a process of its own. `npx tap` runs them too, but
// it puts a loader into every process and worker thread, which doubles the time.
const { execFile } = require('node:child_process')
const { readdirSync } = require('node:fs')
const { availableParallelism } = require('node:os')
const { join } = require('node:path')
const { parseArgs } = require('node:util')

const ROOT = join(__dirname, '..')

// Some tests mostly wait, so one more runs than there are cores.
const JOBS = availableParallelism() + 1

function testsIn (folder) {
  const files = []
  for (const entry of readdirSync(join(ROOT, folder), { withFileTypes: true })) {
    if (entry.name === 'node_modules') continue

    const path = `${folder}/${entry.name}`
    if (entry.isDirectory()) files.push(...testsIn(path))
    else if (path.endsWith('.test.js')) files.push(path)
  }
  return files
}

function filesToRun () {
  const { values, positionals } = parseArgs({
    options: { slow: { type: 'boolean', default: false } },
    allowPositionals: true
  })
  if (positionals.length > 0) return positionals
  return testsIn('test').filter((file) => file.endsWith('.slow.test.js') === values.slow)
}

function runFile (file) {
  const env = { TAP_TIMEOUT: '600', ...process.env }
  const options = { cwd: ROOT, env, maxBuffer: Infinity }
  const started = performance.now()

  return new Promise((resolve) => {
    execFile(process.execPath, [file], options, (error, stdout, stderr) => {
      const seconds = (performance.now() - started) / 1000
      resolve({ error, stdout, stderr, seconds })
    })
  })
}

/** tap ends with a line such as "# { total: 9, pass: 7, fail: 1, skip: 1 }". */
function countsOf ({ error, stdout }) {
  const summary = stdout.match(/^# \{ total: .*/gm)?.at(-1) ?? ''
  function count (name) {
    const match = new RegExp(`${name}: (\\d+)`).exec(summary)
    return match === null ? 0 : Number(match[1])
  }

  const passed = count('pass')
  const skipped = count('skip') + count('todo')
  let failed = count('fail')

  // A file that crashed, or that asserted nothing, has failed whatever it printed.
  const isBroken = error !== null || passed + skipped === 0
  if (isBroken && failed === 0) failed = 1

  // In CI every program is installed, so a skip hides a fault.
  if (process.env.CI) return { passed, failed: failed + skipped, skipped: 0 }
  return { passed, failed, skipped }
}

/** Prints the file's result and its skips. If it has failed, it also prints the diagnostics. */
function report (file, { stdout, stderr, seconds }, { passed, failed }) {
  const verdict = failed === 0 ? 'ok' : 'not ok'
  console.log(`${verdict} - ${file} (${passed} passed, ${seconds.toFixed(1)} s)`)

  for (const line of `${stdout}${stderr}`.split('\n')) {
    const isSkip = /# (SKIP|TODO)/.test(line)
    const isRoutine = /^ *(ok \d|1\.\.|$)/.test(line)
    if (isSkip || (failed > 0 && !isRoutine)) console.log(`    ${line}`)
  }
}

async function main () {
  const queue = filesToRun()
  const total = { passed: 0, failed: 0, skipped: 0 }

  async function runQueue () {
    while (queue.length > 0) {
      const file = queue.shift()
      const result = await runFile(file)
      const counts = countsOf(result)
      report(file, result, counts)
      for (const name in total) total[name] += counts[name]
    }
  }
  await Promise.all(Array.from({ length: JOBS }, runQueue))

  // .ci/run reads this line.
  const skips = total.skipped > 0 ? `, ${total.skipped} skipped` : ''
  console.log(`${total.passed} passed, ${total.failed} failed${skips}`)
  if (total.failed > 0 || total.passed === 0) process.exitCode = 1
}

main()
