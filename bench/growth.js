'use strict'

// Large apps, each at two sizes. Five times the size should cost five times as much to start, and
// the first request to a route should cost the same.
const { execFileSync } = require('node:child_process')
const { figure, interleave, median, row, table } = require('./measure')
const { NAME, PASSWORD, headerOf, hello } = require('./setups')

const ROUTES_PER_TENANT = 10
const FIRST_REQUESTS = 1000

/** Each declares its routes, and gives their URLs. `register` does nothing in the bare app. */
const APPS = {
  tenants (app, count, register) {
    const urls = []
    for (let tenant = 0; tenant < count; tenant++) {
      const prefix = `/tenant${tenant}`
      const paths = Array.from({ length: ROUTES_PER_TENANT }, (_, index) => `/page${index}`)
      urls.push(...paths.map((path) => prefix + path))
      app.register(async (scope) => {
        await register(scope, { protect: true, lockout: true })
        for (const path of paths) scope.get(path, hello)
      }, { prefix })
    }
    return urls
  },

  routes (app, count, register) {
    register(app, { protect: { paths: ['/pages/**'] } })
    const urls = Array.from({ length: count }, (_, index) => `/pages/${index}`)
    for (const url of urls) app.get(url, hello)
    return urls
  }
}

const SIZES = [['tenants', 200], ['tenants', 1000], ['routes', 2000], ['routes', 10_000]]

function cpuSince (before) {
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1000
}

function heap () {
  global.gc()
  return process.memoryUsage().heapUsed / 1e6
}

/** Runs in a process of its own. */
async function measure (kind, count, hasPlugin) {
  const plugin = hasPlugin ? require('fastify-basic-guard') : undefined
  const register = (scope, options) => plugin && scope.register(plugin, { users: { [NAME]: PASSWORD }, ...options })
  const app = require('fastify')({ pluginTimeout: 0 })

  const idle = heap()
  const beforeStart = process.cpuUsage()
  const urls = APPS[kind](app, count, register)
  await app.ready()
  const start = cpuSince(beforeStart)
  const megabytes = heap() - idle

  async function expect (status, url, headers) {
    const { statusCode } = await app.inject({ url, headers })
    if (statusCode !== status) throw new Error(`${url} gave ${statusCode}, not ${status}`)
  }
  await expect(hasPlugin ? 401 : 200, urls[0])
  const headers = { authorization: headerOf(NAME, PASSWORD) }
  const beforeRequests = process.cpuUsage()
  for (const url of urls.slice(-FIRST_REQUESTS)) await expect(200, url, headers)
  const request = cpuSince(beforeRequests) / FIRST_REQUESTS

  console.log(JSON.stringify({ start, megabytes, request }))
  await app.close()
}

function inNewProcess (...args) {
  const program = `require('./growth').measure(...${JSON.stringify(args)})`
  return () => JSON.parse(execFileSync(process.execPath, ['--expose-gc', '-e', program]))
}

module.exports = async function growth () {
  table('App', 'CPU time to start', 'Ratio', 'Heap', "CPU time of a route's first request", 'Ratio')
  for (const [kind, count] of SIZES) {
    const runs = await interleave(3, { ours: inNewProcess(kind, count, true), bare: inNewProcess(kind, count, false) })
    const ours = (name) => median(runs.ours.map((run) => run[name]))
    const ratio = (name) => figure(ours(name) / median(runs.bare.map((run) => run[name])))
    row(
      `${count.toLocaleString('en')} ${kind}`,
      `${figure(ours('start'))} ms`,
      ratio('start'),
      `${figure(ours('megabytes'))} MB`,
      `${figure(ours('request'))} ms`,
      ratio('request')
    )
  }
}
module.exports.measure = measure
