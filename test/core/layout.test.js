'use strict'

const { readdirSync, readFileSync } = require('node:fs')
const { dirname, join } = require('node:path')
const t = require('tap')
const { read } = require('../support/manual')
const { ROOT } = require('../support/programs')

const SOURCES = readdirSync(join(ROOT, 'lib'), { recursive: true }).filter((name) => name.endsWith('.ts'))
const folderOf = (file) => file.split(/[/\\]/)[0].replace(/\.ts$/, '')

function importsOf (file) {
  const paths = readFileSync(join(ROOT, 'lib', file), 'utf8').matchAll(/from '(\.[^']*)'/g)
  return [...paths].map(([, path]) => `${join(dirname(file), path)}.ts`)
}

t.test('imports run down the table in docs/architecture.md, types included', async (t) => {
  const order = [...read('docs/architecture.md').matchAll(/^\| `(\w+)(?:\/|\.ts)` \|/gm)].map(([, name]) => name)
  t.strictSame([...order].sort(), [...new Set(SOURCES.map(folderOf))].sort())
  const rankOf = (file) => order.indexOf(folderOf(file))
  const upwards = SOURCES.flatMap((file) => importsOf(file).filter((other) => rankOf(other) < rankOf(file)))
  t.strictSame(upwards, [])
})

t.test('no file imports itself by way of others', async (t) => {
  function reaches (file, goal, seen) {
    const next = importsOf(file).filter((other) => !seen.has(other) && seen.add(other))
    return next.includes(goal) || next.some((other) => reaches(other, goal, seen))
  }
  t.strictSame(SOURCES.filter((file) => reaches(file, file, new Set())), [])
})

t.test('only plugin.ts and compat/ import advice/', async (t) => {
  const importers = SOURCES.filter((file) => importsOf(file).some((other) => folderOf(other) === 'advice'))
  t.strictSame([...new Set(importers.map(folderOf))].sort(), ['advice', 'compat', 'plugin'])
})
