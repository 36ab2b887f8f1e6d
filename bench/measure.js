'use strict'

// Rounds, medians and the printing of results.
const { mkdtempSync, rmSync } = require('node:fs')
const { tmpdir } = require('node:os')
const { join } = require('node:path')

function median (values) {
  const sorted = [...values].sort((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1]

/** Gives each case's results. The order turns with each round, so that a slow moment hits all cases alike. */
async function interleave (rounds, cases) {
  const names = Object.keys(cases)
  const results = Object.fromEntries(names.map((name) => [name, []]))
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 === 0 ? names : [...names].reverse()) results[name].push(await cases[name](round))
  }
  return results
}

const ratios = (values, bases) => values.map((value, round) => value / bases[round])

const figure = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 })

/** The median, and the middle half of the rounds. */
function spread (values, unit = '') {
  const sorted = [...values].sort((a, b) => a - b)
  const quarter = Math.floor(sorted.length / 4)
  return `${figure(median(values))}${unit} (${figure(sorted[quarter])} to ${figure(sorted.at(-1 - quarter))})`
}

const row = (...cells) => console.log(`| ${cells.join(' | ')} |`)

function table (...columns) {
  row(...columns)
  row(...columns.map(() => '---'))
}

const isChosen = (label) => new RegExp(process.env.CASES ?? '').test(label)

/** A directory that goes with the process. Gives a function from a name to its path. */
function scratchFolder () {
  const directory = mkdtempSync(join(tmpdir(), 'bench-'))
  process.on('exit', () => rmSync(directory, { recursive: true }))
  return (name = '') => join(directory, name)
}

module.exports = { figure, interleave, isChosen, median, percentile, ratios, row, scratchFolder, spread, table }
