'use strict'

// Someone who audits what is enforced can skip lib/advice/: a build without it answers alike.
const { symlinkSync } = require('node:fs')
const { join } = require('node:path')
const { build } = require('esbuild')
const { sample } = require('fast-check')
const t = require('tap')
const { ROOT, folder, run } = require('../support/programs')
const { randomApps } = require('../support/random-apps')

const STUB = `export const adviceOf = () => ({
  watchDecorator: () => () => {}, noteDerived () {}, check () {}, listRoutes: () => []
})`

const withoutAdvice = {
  name: 'without-advice',
  setup: (bundler) => bundler.onLoad({ filter: /advice[\\/]advice\.ts$/ }, () => ({ contents: STUB }))
}

/** Each build gets a process of its own, since two copies of the package would work together. */
async function answersOf (plugin, apps) {
  const { stdout, stderr } = await run('node', ['-e', `(async () => {
    const plugin = require(${JSON.stringify(plugin)})
    const { RandomApp } = require('./test/support/random-apps')
    const { requestsTo } = require('./test/support/route-oracle')
    const answers = []
    for (const description of JSON.parse(require('node:fs').readFileSync(0))) {
      const random = Object.assign(new RandomApp(plugin, description), { onRequest () {}, onNotFound () {} })
      if (!await random.start().then(() => true, () => false)) continue
      for (const request of requestsTo(random)) {
        const { statusCode, headers } = await random.app.inject(request)
        answers.push([request.method, request.url, statusCode, headers['x-ran'], headers['www-authenticate']].join())
      }
    }
    console.log(JSON.stringify(answers))
  })()`], { input: JSON.stringify(apps) })
  if (stdout === '') throw new Error(stderr)
  return JSON.parse(stdout)
}

t.test('with advice/ stubbed out, no answer of a random app changes', async (t) => {
  const path = folder(t)
  symlinkSync(join(ROOT, 'node_modules'), path('node_modules'))
  const { metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: ['index.ts'],
    outfile: path('stubbed.js'),
    bundle: true,
    platform: 'node',
    packages: 'external',
    plugins: [withoutAdvice],
    metafile: true
  })
  t.strictSame(Object.keys(metafile.inputs).filter((file) => file.includes('advice/')), ['lib/advice/advice.ts'])

  const apps = sample(randomApps, { seed: 5, numRuns: 60, unbiased: true })
  const expected = await answersOf('fastify-basic-guard', apps)
  t.ok(expected.some((answer) => answer.includes(',401,')))
  t.strictSame(await answersOf(path('stubbed.js'), apps), expected)
})
