'use strict'

// Writes the JavaScript in dist/, with source maps. tsc checks the types and writes the declarations.
// The modules are bundled, because reading a file for each would take longer than all the rest of
// an import. Nothing is minified, so stack traces name our functions even without the maps.
const { chmodSync, mkdirSync, readFileSync, writeFileSync } = require('node:fs')
const { dirname, join } = require('node:path')
const { build } = require('esbuild')
const { dependencies } = require('../package.json')

const ROOT = join(__dirname, '..')

// The one dependency that is bundled. lib/options/typebox.ts says why.
const TYPEBOX = '@sinclair/typebox'

// One bundle holds both entries, so that an app that uses both has one worker pool and one table
// of routes.
const BOTH_ENTRIES = `
export { default as main } from './index'
export { default as compat } from './lib/compat'
`

/**
 * The entries end in `export =`, which their types need. Given that, esbuild wraps every module in
 * a function that V8 parses twice, and the import takes about 28% more CPU time. So esbuild is
 * given `export default`. This is the only change that the build makes to the source.
 */
const entriesAsEsModules = {
  name: 'entries-as-es-modules',
  setup (bundler) {
    bundler.onLoad({ filter: /[\\/]index\.ts$/ }, ({ path }) => {
      const source = readFileSync(path, 'utf8')
      return { loader: 'ts', contents: source.replace('\nexport = ', '\nexport default ') }
    })
  }
}

/** The CLI reads its version from the installed package.json, two folders above its bundle. */
const externalManifest = {
  name: 'external-manifest',
  setup (bundler) {
    bundler.onResolve({ filter: /^\.\.\/.*package\.json$/ }, () => {
      return { path: '../../package.json', external: true }
    })
  }
}

/** Every bundle goes into dist/lib/, because the pool looks for the worker's file beside its own. */
function bundle (name, options) {
  return build({
    absWorkingDir: ROOT,
    outfile: `dist/lib/${name}.js`,
    bundle: true,
    platform: 'node',
    target: 'node20',
    external: Object.keys(dependencies).filter((dependency) => dependency !== TYPEBOX),
    // The maps embed the TypeScript, so the package needs no other copy of it.
    sourcemap: true,
    // Where node_modules is a link, the maps would otherwise name folders of the build machine.
    preserveSymlinks: true,
    logLevel: 'error',
    ...options
  })
}

function bundlePlugin () {
  const licence = readFileSync(join(ROOT, 'node_modules', TYPEBOX, 'license'), 'utf8')
  const notice = `/*! This file includes parts of TypeBox, under this licence:\n\n${licence}\n*/`
  return bundle('bundle', {
    stdin: { contents: BOTH_ENTRIES, resolveDir: ROOT, sourcefile: 'both-entries.js' },
    banner: { js: `${notice}\n'use strict';` },
    plugins: [entriesAsEsModules]
  })
}

function bundleWorker () {
  return bundle('hash-worker', { entryPoints: ['lib/passwords/hash-worker.ts'] })
}

/** Users' scripts and Dockerfiles call the CLI as dist/lib/cli.js, so that path must stay. */
async function bundleCli () {
  await bundle('cli', {
    entryPoints: ['lib/cli/main.ts'],
    banner: { js: '#!/usr/bin/env node' },
    plugins: [externalManifest]
  })
  chmodSync(join(ROOT, 'dist/lib/cli.js'), 0o755)
}

/**
 * Writes the file that users import. Node finds the named exports of a CommonJS module by reading
 * its text, so each export gets a line of its own.
 */
function writeEntry (entry, { file, pathToBundle }) {
  const plugin = require('../dist/lib/bundle')[entry]
  const names = Object.keys(plugin)
    .filter((name) => /^\w+$/.test(name) && name !== 'default')
    .filter((name) => plugin[name] !== undefined)
  const lines = [
    "'use strict'",
    `const plugin = require('${pathToBundle}').${entry}`,
    'module.exports = plugin',
    ...names.map((name) => `module.exports.${name} = plugin.${name}`)
  ]

  const path = join(ROOT, file)
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, `${lines.join('\n')}\n`)
}

async function main () {
  await Promise.all([bundlePlugin(), bundleWorker(), bundleCli()])
  writeEntry('main', { file: 'dist/index.js', pathToBundle: './lib/bundle' })
  writeEntry('compat', { file: 'dist/lib/compat/index.js', pathToBundle: '../bundle' })
}

main()
