'use strict'

// Descriptions of random apps, and the real apps that they describe. Whatever answers a request names itself.
const fc = require('fast-check')
const Fastify = require('fastify')
const { FastifyOtelInstrumentation } = require('@fastify/otel')

const sometimes = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 })
const few = (arbitrary, maxLength = 2) => fc.array(arbitrary, { minLength: 1, maxLength })
const defined = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined))
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })))

const PATTERNS = ['/**', '/a', '/a/', '/A', '/a/**', '/a/*', '/a/b', '/*', '/*/b', '/b/**', '/p/**', '/', '/a:x']
const URLS = [
  '/', '/a', '/b', '/a/', '/a/b', '/:x', '/a/:x', '/a/:x?', '/:x/b', '/*', '/a/*', '/a::x', '/a::y', '/a:x', '/é'
]
const CORS = [{}, {}, { preflightContinue: true }, { origin: async () => false }, { hook: 'preParsing' }]
const ROUTERS = [{}, {}, { caseSensitive: false }, { ignoreTrailingSlash: true, ignoreDuplicateSlashes: true }]

function apps (leniency) {
  const patterns = few(fc.constantFrom(...PATTERNS))
  const area = fc.record({
    paths: patterns,
    except: sometimes(patterns),
    exceptMethods: sometimes(fc.constantFrom(['GET'], ['POST'])),
    caseSensitive: fc.boolean()
  }).map(defined)
  const areas = few(fc.tuple(area, leniency).map((parts) => Object.assign({}, ...parts)), 3)
  const protect = fc.oneof(fc.boolean(), fc.constant(true), area, area.map(({ paths, ...rest }) => rest), areas)
  const registration = fc.record({ leniency, protect })
  const config = weighted([6, fc.constant(undefined)], [2, fc.boolean()], [1, leniency])
  const hook = fc.record({
    stage: fc.constantFrom('onRequest', 'preValidation', 'preHandler'),
    leniency,
    locks: fc.boolean(),
    form: fc.constantFrom('plain', 'plain', 'plain', 'renamed', 'bound', 'hidden')
  })
  const route = fc.record({
    method: fc.constantFrom('GET', 'GET', 'POST', ['GET', 'POST'], ['PUT', 'DELETE', 'PATCH', 'OPTIONS']),
    url: fc.constantFrom(...URLS),
    constraints: fc.constantFrom(undefined, undefined, undefined, { host: 'other' }, { version: '2.0.0' }),
    config,
    hook: sometimes(hook)
  })
  // Routes that look alike to `printRoutes`, or differ only by a constraint.
  const twins = fc.tuple(route, route, fc.boolean()).map(([first, second, byColon]) => byColon
    ? [{ ...first, url: '/a::x' }, { ...first, url: '/a::y', hook: second.hook }]
    : [first, { ...first, constraints: second.constraints ?? { host: 'third' }, hook: second.hook }])

  const scope = (depth) => fc.array(weighted(
    [8, fc.record({ routes: fc.tuple(route) })],
    [2, fc.record({ routes: twins })],
    [4, fc.record({ registration })],
    [1, fc.record({ hook })],
    [3, fc.record({ notFound: fc.oneof(config, fc.constant(true)) })],
    [2, fc.record({ cors: fc.constantFrom(...CORS) })],
    [2, fc.record({ middleware: fc.constantFrom('/a', '/b') })],
    ...depth === 0 ? [] : [[5, fc.record({ prefix: fc.constantFrom('', '/p', '/a', '/b'), child: scope(depth - 1) })]]
  ), { minLength: 2, maxLength: 7 })

  return fc.record({
    first: sometimes(registration),
    steps: scope(2),
    last: registration,
    otel: fc.constantFrom('none', 'none', 'none', 'at creation', 'first', 'second'),
    routerOptions: fc.constantFrom(...ROUTERS)
  })
}

const LENIENT = [{}, {}, { optional: true }, { ip: { bypass: ['127.0.0.0/8'] } }, { roles: ['a'] }]
const randomApps = weighted([2, apps(fc.constant({}))], [1, apps(fc.constantFrom(...LENIENT))])

function underPrefix (protect, prefix) {
  if (Array.isArray(protect)) return protect.map((area) => underPrefix(area, prefix))
  if (typeof protect === 'boolean') return protect
  const prefixed = (patterns) => patterns?.map((pattern) => prefix + pattern)
  return defined({ ...protect, paths: prefixed(protect.paths), except: prefixed(protect.except) })
}

// Every app passes these same objects, as an app with one constant for all of its scopes does.
const SHARED_OPTIONS = new Map([[true, { config: { basicAuth: true } }], [false, { config: { basicAuth: false } }]])
const optionsFor = (config) => SHARED_OPTIONS.get(config) ?? (config ? { config: { basicAuth: config } } : {})

function hookFor (instance, { leniency, locks, form }) {
  const hook = instance.basicAuth.with({ ...leniency, ...locks && { lockout: { maxFailures: 2, by: 'ip' } } })
  if (form === 'renamed') return Object.defineProperty(hook, 'name', { value: 'a' })
  if (form === 'bound') return hook.bind(instance)
  return form === 'hidden' ? async (request, reply) => { await hook(request, reply) } : hook
}

/** The app, and a plain record of what it was told: its scopes, routes and warnings. */
class RandomApp {
  scopes = new Map()
  routes = []
  notFoundHandlers = []
  warnings = []
  /** The registrations and the middleware, in the order that they came. */
  order = []
  #prefixesWith404 = new Set()
  #hasCors = false

  constructor (plugin, description) {
    const { otel, routerOptions } = description
    const stream = { write: (line) => this.warnings.push(JSON.parse(line)) }
    this.plugin = plugin
    this.description = description
    this.otel = otel === 'none' ? undefined : new FastifyOtelInstrumentation({ enabled: false })
    this.app = Fastify({ routerOptions, logger: { level: 'warn', stream } })
  }

  async start () {
    const { app, description: { first, steps, last, otel } } = this
    this.scopes.set(app, { hooks: [] })
    app.addHook('onRequest', (request, reply, done) => {
      this.onRequest(request)
      done()
    })
    app.addHook('onRoute', (options) => { this.routes.push({ options, url: options.url, ...options.described }) })
    if (otel === 'at creation') this.otel.plugin()(app, {}, () => {})
    if (otel === 'first') await app.register(this.otel.plugin())
    await this.#build(app, [{ registration: first }])
    if (otel === 'second') await app.register(this.otel.plugin())
    await this.#build(app, [...steps, { registration: last }])
    await app.ready()
  }

  /** The records of a scope and of those around it. */
  around (instance) {
    return this.scopes.has(instance) ? [this.scopes.get(instance), ...this.around(Object.getPrototypeOf(instance))] : []
  }

  async #build (instance, steps) {
    const scope = this.scopes.get(instance)
    for (const step of steps) {
      if (step.child) await instance.register((child) => this.#buildChild(child, step.child), { prefix: step.prefix })
      if (step.registration && scope.realm === undefined) await this.#register(instance, step.registration)
      if (step.hook && instance.basicAuth) {
        instance.addHook(step.hook.stage, hookFor(instance, step.hook))
        scope.hooks.push(step.hook)
      }
      for (const route of step.routes ?? []) this.#declare(instance, route)
      if ('notFound' in step) this.#setNotFound(instance, step.notFound)
      // @fastify/cors would crash on a wildcard route for OPTIONS.
      const isTaken = this.routes.some(({ url, options }) => url.endsWith('*') && options.method.includes('OPTIONS'))
      if (step.cors && !this.#hasCors && !isTaken) {
        this.#hasCors = true
        scope.cors = step.cors
        await instance.register(require('@fastify/cors'), { ...step.cors })
      }
      if (step.middleware) await this.#use(instance, step.middleware)
    }
  }

  #buildChild (child, steps) {
    this.scopes.set(child, { hooks: [] })
    return this.#build(child, steps)
  }

  async #register (instance, { leniency, protect }) {
    const realm = `Realm ${this.order.push('registration')}`
    const options = { realm, protect: underPrefix(protect, instance.prefix) }
    Object.assign(this.scopes.get(instance), options)
    await instance.register(this.plugin, { users: { ops: 'right' }, ...leniency, ...options })
  }

  #declare (instance, { method, url, constraints, config, hook }) {
    const described = { id: String(this.routes.length), config, hook: instance.basicAuth && hook, instance }
    const handler = async (request, reply) => reply.header('x-ran', described.id).send()
    const hooks = described.hook && { [hook.stage]: hookFor(instance, hook) }
    const options = { method: structuredClone(method), url, handler, described, ...optionsFor(config), ...hooks }
    instance.route(constraints ? { ...options, constraints } : options)
  }

  #setNotFound (instance, config) {
    // A second 404 handler for one prefix would crash Fastify.
    if (this.#prefixesWith404.has(instance.prefix)) return
    this.#prefixesWith404.add(instance.prefix)
    this.notFoundHandlers.push({ config, instance })
    instance.setNotFoundHandler(optionsFor(config), async (request, reply) => {
      this.onNotFound(request)
      return reply.header('x-ran', '404').send()
    })
  }

  async #use (instance, path) {
    if (!this.order.includes('middleware')) {
      this.order.push('middleware')
      await instance.register(require('@fastify/middie'))
    }
    instance.use?.(path, (request, response) => {
      response.setHeader('x-ran', 'middleware')
      response.end()
    })
  }
}

module.exports = { RandomApp, randomApps }
