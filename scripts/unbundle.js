'use strict'

// For coverage: points the bundles in dist/ at a build with one file per module. Through the source map of a bundle,
// c8 takes every line that it cannot place for covered, and reports 100%.
const { writeFileSync } = require('node:fs')
const { join } = require('node:path')
const { buildSync } = require('esbuild')

const ROOT = join(__dirname, '..')
const options = { absWorkingDir: ROOT, outdir: 'coverage', outbase: '.', platform: 'node', format: 'cjs' }

buildSync({ ...options, entryPoints: ['index.ts', 'lib/**/*.ts', 'types/*.ts'], sourcemap: true, logLevel: 'error' })
buildSync({ ...options, entryPoints: ['lib/options/typebox.ts'], bundle: true })

// The paths are absolute, because a test copies dist/ to another folder.
const load = (name) => `require(${JSON.stringify(join(ROOT, 'coverage', name))})`
writeFileSync(join(ROOT, 'dist/lib/cli.js'), `#!/usr/bin/env node\n${load('lib/cli/main')}\n`)
writeFileSync(join(ROOT, 'dist/lib/bundle.js'), `exports.main = ${load('index')}
exports.compat = ${load('lib/compat')}
`)
