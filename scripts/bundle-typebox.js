'use strict'

// The second half of the build. lib/options/typebox.ts says why.
const { readFileSync } = require('node:fs')
const { buildSync } = require('esbuild')

buildSync({
  entryPoints: ['lib/options/typebox.ts'],
  outfile: 'dist/lib/options/typebox.js',
  bundle: true,
  platform: 'node',
  target: 'node20',
  banner: { js: `/*!\n${readFileSync('node_modules/@sinclair/typebox/license', 'utf8')}\n*/` }
})
