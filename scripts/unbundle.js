'use strict'

// For coverage: points the bundles in dist/ at a build with one file per module. Through the source
// map of a bundle, c8 counts every line that it cannot map as covered, and reports 100%.
const { writeFileSync } = require('node:fs')
const { join } = require('node:path')
const { buildSync } = require('esbuild')

const ROOT = join(__dirname, '..')

const OPTIONS = {
  absWorkingDir: ROOT,
  outdir: 'coverage',
  outbase: '.',
  platform: 'node',
  format: 'cjs',
  logLevel: 'error'
}

/** The path is absolute, because a test copies dist/ to another folder. */
function requireOf (name) {
  const path = join(ROOT, 'coverage', name)
  return `require(${JSON.stringify(path)})`
}

function replaceBundle (name, lines) {
  writeFileSync(join(ROOT, 'dist/lib', name), `${lines.join('\n')}\n`)
}

buildSync({ ...OPTIONS, entryPoints: ['index.ts', 'lib/**/*.ts', 'types/*.ts'], sourcemap: true })
buildSync({ ...OPTIONS, entryPoints: ['lib/options/typebox.ts'], bundle: true })

replaceBundle('cli.js', ['#!/usr/bin/env node', requireOf('lib/cli/main')])
replaceBundle('bundle.js', [
  `exports.main = ${requireOf('index')}`,
  `exports.compat = ${requireOf('lib/compat')}`
])
