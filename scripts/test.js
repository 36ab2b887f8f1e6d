'use strict'

// node scripts/test.js [--slow] [FILE...] runs the quick or the slow tests, each file in a process of its own.
// The files are tap's, and `npx tap` runs them too. But it puts a loader into every process and worker thread, which
// doubles the time.
const { execFile } = require('node:child_process')
const { readdirSync } = require('node:fs')
const { availableParallelism } = require('node:os')
const { join } = require('node:path')
const { parseArgs } = require('node:util')

const ROOT = join(__dirname, '..')

// Some tests mostly wait, so one more runs than there are cores.
const JOBS = availableParallelism() + 1

function testsIn (folder) {
  return readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = `${folder}/${entry.name}`
    if (entry.isDirectory()) return entry.name === 'node_modules' ? [] : testsIn(path)
    return path.endsWith('.test.js') ? [path] : []
  })
}

function runFile (file) {
  const options = { cwd: ROOT, env: { TAP_TIMEOUT: '600', ...process.env }, maxBuffer: Infinity }
  return new Promise((resolve) => {
    execFile(process.execPath, [file], options, (error, stdout, stderr) => resolve({ error, stdout, stderr }))
  })
}

/** tap ends with a line such as "# { total: 9, pass: 7, fail: 1, skip: 1 }". */
function countsOf ({ error, stdout }) {
  const summary = stdout.match(/^# \{ total: .*/gm)?.at(-1) ?? ''
  const count = (name) => Number(new RegExp(`${name}: (\\d+)`).exec(summary)?.[1] ?? 0)
  const counts = { passed: count('pass'), failed: count('fail'), skipped: count('skip') + count('todo') }
  // A file that crashed, or that asserted nothing, has failed whatever it printed.
  if (error !== null || counts.passed + counts.skipped === 0) counts.failed ||= 1
  // In CI every program is installed, so a skip hides a fault.
  return process.env.CI ? { ...counts, failed: counts.failed + counts.skipped, skipped: 0 } : counts
}

function report (file, { stdout, stderr }, { passed, failed }, seconds) {
  console.log(`${failed === 0 ? 'ok' : 'not ok'} - ${file} (${passed} passed, ${seconds.toFixed(1)} s)`)
  const isWorthShowing = (line) => /# (SKIP|TODO)/.test(line) || (failed > 0 && !/^ *(ok \d|1\.\.|$)/.test(line))
  for (const line of `${stdout}${stderr}`.split('\n').filter(isWorthShowing)) console.log(`    ${line}`)
}

async function main () {
  const { values, positionals } = parseArgs({ options: { slow: { type: 'boolean' } }, allowPositionals: true })
  const isWanted = (file) => file.endsWith('.slow.test.js') === (values.slow === true)
  const files = positionals.length > 0 ? positionals : testsIn('test').filter(isWanted)
  const total = { passed: 0, failed: 0, skipped: 0 }

  await Promise.all(Array.from({ length: JOBS }, async () => {
    for (let file = files.shift(); file !== undefined; file = files.shift()) {
      const started = performance.now()
      const result = await runFile(file)
      const counts = countsOf(result)
      report(file, result, counts, (performance.now() - started) / 1000)
      for (const name in total) total[name] += counts[name]
    }
  }))

  console.log(`${total.passed} passed, ${total.failed} failed${total.skipped > 0 ? `, ${total.skipped} skipped` : ''}`)
  if (total.failed > 0 || total.passed === 0) process.exitCode = 1
}

main()
