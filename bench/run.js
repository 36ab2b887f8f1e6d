'use strict'

// npm run bench [-- [--write] part ...]. Each part prints one table of docs/performance.md, which has the method.
const { spawn } = require('node:child_process')
const { once } = require('node:events')
const { readFileSync, writeFileSync } = require('node:fs')
const { availableParallelism, cpus } = require('node:os')
const { join } = require('node:path')
const { parseArgs } = require('node:util')
const { drawChart } = require('./chart')
const { PINNED } = require('./load')

const PARTS = ['instructions', 'throughput', 'bystanders', 'guesses', 'timing', 'memory', 'start', 'growth']
const PAGE = join(__dirname, '../docs/performance.md')

/** Each part has a process of its own, so that one part's garbage and compiled code do not colour the next. */
async function runPart (part) {
  const args = ['--expose-gc', '-e', `require('./${part}')()`]
  const child = spawn(process.execPath, args, { cwd: __dirname, stdio: ['ignore', 'pipe', 'inherit'] })
  const stop = () => child.kill()
  process.on('exit', stop)
  let printed = ''
  child.stdout.on('data', (chunk) => { printed += chunk }).pipe(process.stdout)
  const [code] = await once(child, 'close')
  process.off('exit', stop)
  if (code !== 0) process.exitCode = 1
  return code === 0 && printed.startsWith('|') ? printed.trim() : undefined
}

/** Puts a table in the place of the one with the same columns. */
function writeTable (table) {
  const [columns] = table.split('\n')
  const blocks = readFileSync(PAGE, 'utf8').trim().split('\n\n')
  const place = blocks.findIndex((block) => block.startsWith(`${columns}\n`))
  if (place === -1) throw new Error(`docs/performance.md has no table ${columns}`)
  writeFileSync(PAGE, `${blocks.with(place, table).join('\n\n')}\n`)
}

async function main () {
  const { values, positionals } = parseArgs({ options: { write: { type: 'boolean' } }, allowPositionals: true })
  if (positionals.some((part) => !PARTS.includes(part))) throw new Error(`The parts are: ${PARTS.join(', ')}.`)
  if (values.write && process.env.CASES) throw new Error('--write replaces whole tables, so leave CASES unset.')

  const pinning = PINNED ? 'pinned to one each' : 'not pinned'
  console.log(`Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0]?.model}, ${pinning}`)
  for (const part of positionals.length > 0 ? positionals : PARTS) {
    console.log(`\n## ${part}\n`)
    const started = performance.now()
    const table = await runPart(part)
    if (values.write && table !== undefined) writeTable(table)
    console.log(`\nThat took ${Math.round((performance.now() - started) / 1000)} s.`)
  }
  if (values.write) writeFileSync(join(PAGE, '../chart.svg'), drawChart(readFileSync(PAGE, 'utf8')))
}

main().catch((error) => {
  console.error(error.message)
  process.exit(2)
})
