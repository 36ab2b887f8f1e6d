'use strict'

// npm run mutate [-- pattern]. Takes each security check out of a copy of the build, and expects a test to fail.
const { spawnSync } = require('node:child_process')
const { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } = require('node:fs')
const { tmpdir } = require('node:os')
const { join } = require('node:path')
const ts = require('typescript')
const { ROOT } = require('../support/programs')
const MUTATIONS = require('./mutations')

const copy = mkdtempSync(join(tmpdir(), 'mutate-'))
for (const name of ['dist', 'test', 'package.json']) cpSync(join(ROOT, name), join(copy, name), { recursive: true })
symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'))

const passes = (test) => spawnSync(process.execPath, [`test/${test}.test.js`], { cwd: copy, env: { ...process.env, TAP_BAIL: '1' }, stdio: 'ignore', timeout: 120_000 }).status === 0

function isCaught ({ file, from, to, test }) {
  const built = join(copy, 'dist/lib', `${file}.js`)
  const original = readFileSync(built)
  const source = readFileSync(join(ROOT, 'lib', `${file}.ts`), 'utf8').replace(from, () => to)
  const compilerOptions = { target: 'ES2022', module: 'CommonJS', esModuleInterop: true }
  const { outputText, diagnostics } = ts.transpileModule(source, { compilerOptions, reportDiagnostics: true })
  if (diagnostics.length > 0) throw new Error(`${file}: the mutation of "${from}" is not valid code`)
  writeFileSync(built, outputText)
  const caught = !passes(test)
  writeFileSync(built, original)
  return caught
}

try {
  const chosen = MUTATIONS.filter(({ file, name }) => new RegExp(process.argv[2] ?? '').test(`${file} ${name}`))
  const failing = [...new Set(chosen.map(({ test }) => test))].filter((test) => !passes(test))
  if (failing.length > 0) throw new Error(`These fail with no mutation: ${failing.join(', ')}`)
  const missed = chosen.filter((mutation) => {
    const caught = isCaught(mutation)
    console.log(`${caught ? 'caught' : 'MISSED'}  ${mutation.file}: ${mutation.name}`)
    return !caught
  })
  console.log(`${chosen.length - missed.length} caught, ${missed.length} missed`)
  process.exitCode = missed.length === 0 ? 0 : 1
} finally {
  rmSync(copy, { recursive: true })
}
