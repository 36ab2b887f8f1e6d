'use strict'

// Reads the manual, so that its samples are what the tests run.
const { readdirSync, readFileSync } = require('node:fs')
const { join } = require('node:path')
const { ROOT } = require('./programs')

const AsyncFunction = (async () => {}).constructor

const PAGES = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`)

/** Recipes that have left the manual, but live on in the apps that copied them. */
const RETIRED = 'test/recipes/retired.md'

const read = (page) => readFileSync(join(ROOT, page), 'utf8')

/** The fenced blocks of a page. `info` is what follows the opening fence. */
function blocksOf (page) {
  return [...read(page).matchAll(/^```(.+)\n([^]*?)^```/gm)].map(([, info, code]) => ({ info, code }))
}

const samples = (page, info) => blocksOf(page).filter((block) => block.info === info).map(({ code }) => code)

/** A block that has a name after its language, such as "js rate-limit". */
function recipe (info) {
  const found = [...PAGES, RETIRED].flatMap((page) => samples(page, info))
  if (found.length !== 1) throw new Error(`The manual has ${found.length} blocks "${info}"`)
  return found[0]
}

const IMPORT = /^import (?:(\w+),? )?(?:\{ (.*) \} )?from ('.*')$/gm

/** Runs a sample in this process, with the given variables in scope. `load` stands in for `import`. */
function runSample (code, given, load = (name) => import(name)) {
  const body = code.replace(IMPORT, (line, main, named, from) => {
    const names = [main && `default: ${main}`, named].filter(Boolean)
    return `const { ${names.join(', ')} } = await load(${from})`
  })
  // In a block, the sample may declare a name that it is also given.
  return new AsyncFunction('load', ...Object.keys(given), `{\n${body}\n}`)(load, ...Object.values(given))
}

module.exports = { PAGES, blocksOf, read, recipe, runSample, samples }
