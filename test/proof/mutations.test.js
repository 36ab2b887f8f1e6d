'use strict'

const { readFileSync } = require('node:fs')
const { join } = require('node:path')
const t = require('tap')
const MUTATIONS = require('../mutation/mutations')
const { ROOT } = require('../support/programs')

t.test('every mutation of "npm run mutate" still applies to the source', async (t) => {
  const stale = MUTATIONS.filter(({ file, from }) => readFileSync(join(ROOT, 'lib', `${file}.ts`), 'utf8').split(from).length === 1)
  t.strictSame(stale.map(({ name }) => name), [])
})
