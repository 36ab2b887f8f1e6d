'use strict'

const { LABELS } = require('./setups')

const GREY = '#8c959f'
const GREEN = '#1a7f64'

const BARS = [
  { setup: 'bare', label: 'Fastify with no login', colour: GREY },
  { setup: 'peer', label: '@fastify/basic-auth, plain password', colour: GREY },
  { setup: 'plain', label: 'fastify-basic-guard, plain password', colour: GREEN },
  { setup: 'list', label: 'fastify-basic-guard, bcrypt', colour: GREEN },
  { setup: 'findUser', label: 'fastify-basic-guard, bcrypt by findUser', colour: GREEN }
]

/** The README's chart as SVG, from the first table in the text of docs/performance.md. */
function drawChart (page) {
  const counts = BARS.map(({ setup }) => {
    const line = page.split('\n').find((line) => line.startsWith(`| ${LABELS[setup]} |`))
    return Number(line.split('|')[2].replaceAll(',', ''))
  })
  const bars = BARS.map(({ label, colour }, index) => {
    const top = 44 + index * 28
    const width = Math.round(counts[index] / Math.max(...counts) * 290)
    return `  <text x="272" y="${top + 14}" text-anchor="end">${label}</text>
  <rect x="282" y="${top}" width="${width}" height="18" fill="${colour}"/>
  <text x="${290 + width}" y="${top + 14}">${counts[index].toLocaleString('en')}</text>`
  })
  const size = `width="640" height="${54 + BARS.length * 28}"`
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#1f2328">
  <rect ${size} rx="6" fill="#f6f8fa"/>
  <text x="16" y="26" font-weight="bold">CPU instructions per request from a returning user (fewer is better)</text>
${bars.join('\n')}
</svg>
`
}

module.exports = { drawChart }
