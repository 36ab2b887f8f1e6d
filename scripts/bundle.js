'use strict'

// Writes the JavaScript in dist/. tsc writes only the declarations, and is what checks the types.
// Finding and reading a file for each module would take longer than all the rest of an import, so they are bundled.
// Nothing is minified, so that stack traces name our functions.
const { chmodSync, mkdirSync, readFileSync, writeFileSync } = require('node:fs')
const { dirname, join } = require('node:path')
const { build } = require('esbuild')
const { dependencies } = require('../package.json')

const ROOT = join(__dirname, '..')
const TYPEBOX = '@sinclair/typebox'

// Both entries lie in one bundle, so that an app that uses both has one pool, one key and one table of routes.
const ENTRIES = `
export { default as main } from './index'
export { default as compat } from './lib/compat'`

// The entries' types need `export =`. For that, esbuild would wrap every module in a function, which V8 parses twice.
const unwrapEntries = {
  name: 'unwrap-entries',
  setup: (bundler) => bundler.onLoad({ filter: /index\.ts$/ }, ({ path }) => ({
    loader: 'ts',
    contents: readFileSync(path, 'utf8').replace(/^export = /m, 'export default ').replace(/^module\.exports.*/gm, '')
  }))
}

const leaveManifestOut = {
  name: 'leave-manifest-out',
  setup: (bundler) => bundler.onResolve({ filter: /\/package\.json$/ }, () => ({
    path: '../../package.json', external: true
  }))
}

/** Every bundle goes into dist/lib/, because the pool looks for the worker's file beside its own. */
function bundle (name, options) {
  return build({
    absWorkingDir: ROOT,
    outfile: `dist/lib/${name}.js`,
    bundle: true,
    platform: 'node',
    target: 'node20',
    // lib/options/typebox.ts says why TypeBox is the exception.
    external: Object.keys(dependencies).filter((dependency) => dependency !== TYPEBOX),
    plugins: [unwrapEntries, leaveManifestOut],
    logLevel: 'error',
    ...options
  })
}

/** Node finds the named exports of a CommonJS module by reading its text, so each gets a line of its own. */
function writeEntry (file, pathToBundle, entry) {
  const plugin = require('../dist/lib/bundle')[entry]
  const names = Object.keys(plugin).filter((name) => /^\w+$/.test(name) && name !== 'default')
  const lines = [
    "'use strict'",
    `const plugin = require('${pathToBundle}').${entry}`,
    'module.exports = plugin',
    ...names.filter((name) => plugin[name] !== undefined).map((name) => `module.exports.${name} = plugin.${name}`)
  ]
  const path = join(ROOT, file)
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, `${lines.join('\n')}\n`)
}

async function main () {
  const licence = readFileSync(join(ROOT, 'node_modules', TYPEBOX, 'license'), 'utf8')
  const banner = `/*! This file includes parts of TypeBox, under this licence:\n\n${licence}\n*/`
  await Promise.all([
    bundle('bundle', { stdin: { contents: ENTRIES, resolveDir: ROOT }, banner: { js: `${banner}\n'use strict';` } }),
    bundle('hash-worker', { entryPoints: ['lib/passwords/hash-worker.ts'] }),
    // Scripts and Dockerfiles call the CLI by this path.
    bundle('cli', { entryPoints: ['lib/cli/main.ts'], banner: { js: '#!/usr/bin/env node' } })
  ])
  chmodSync(join(ROOT, 'dist/lib/cli.js'), 0o755)
  writeEntry('dist/index.js', './lib/bundle', 'main')
  writeEntry('dist/lib/compat/index.js', '../bundle', 'compat')
}

main()
