'use strict'

// Sends anonymous requests to a random app, and holds what answers against the manual, `routes()` and the warnings.
const { RandomApp } = require('./random-apps')

const FILLERS = ['a', 'b', 'A', 'z', '', '%61', 'a%2fb']
const PREFLIGHT = { origin: 'https://friend.example', 'access-control-request-method': 'PUT' }
const PLAIN_URL = /^(\/[a-z]+)+$/

/** URLs that fill in a route's parameters in several ways, and other spellings of them. */
function urlsFor (route) {
  const url = encodeURI(route)
  const [, start, wildcard, end] = (url.includes('::') ? null : /^(.*?)(:x\??|\*)(.*)$/.exec(url)) ?? []
  if (wildcard === undefined) return [url, `${url}/`, url.toUpperCase()].map((it) => it.replace('::', ':'))
  const fillers = wildcard === '*' ? [...FILLERS, 'a/b', 'b/z', 'p/z'] : FILLERS
  return [...fillers.map((filler) => start + filler + end), start.slice(0, -1) || '/']
}

function headersFor ({ constraints: { host = 'localhost', version } = {} }) {
  return version === undefined ? { host } : { host, 'accept-version': version }
}

function requestsTo ({ routes, scopes }) {
  const toRoutes = routes.flatMap(({ options }) => [options.method].flat().flatMap((method) =>
    urlsFor(options.url).map((url) => ({ method, url, headers: headersFor(options) }))))
  const toOthers = [...scopes.keys()].flatMap(({ prefix }) => ['/no/such/page', '/a/z/z', '/b/z/z'].flatMap((path) =>
    ['GET', 'OPTIONS'].map((method) => ({ method, url: prefix + path, headers: {} }))))
  const requests = [...toRoutes, ...toOthers].filter(({ url }) => url.startsWith('/'))
  const withPreflight = requests.filter(({ method }, index) => method === 'OPTIONS' || index % 8 === 0)
    .map((request) => ({ ...request, headers: { ...request.headers, ...PREFLIGHT } }))
  return new Map([...requests, ...withPreflight].map((request) => [JSON.stringify(request), request])).values()
}

/** Whether `protect` covers a request with a plain URL, by the manual's words. */
function isProtected (scopes, { method, url }) {
  const matches = (pattern) =>
    new RegExp(`^${pattern.replaceAll('/**', '(/.+){0,}').replaceAll('*', '[^/]+')}$`).test(url)
  const covers = ({ paths = ['/**'], except = [], exceptMethods = [] }) =>
    paths.some(matches) && !except.some(matches) && !exceptMethods.includes(method === 'HEAD' ? 'GET' : method)
  return PLAIN_URL.test(url) && scopes.some(({ protect = false }) => protect && [protect].flat().some(covers))
}

/** The entry of `routes()` for a route. Entries with one method and URL come in the order of their declaration. */
function entryFor (random, route, { method, url }) {
  const urlsOf = ({ url, options }) => options.url === `${url}/` ? [url, options.url] : [options.url]
  const [own, withSlash] = urlsOf(route)
  const listed = withSlash !== undefined && url.endsWith('/') ? withSlash : own
  const alike = random.routes.filter((it) => [it.options.method].flat().includes(method) && urlsOf(it).includes(listed))
  return random.listed.filter((entry) => entry.method === method && entry.url === listed)[alike.indexOf(route)]
}

function * faultsInAnswer (random, request, { statusCode, headers }, { server, config, routeUrl }) {
  const { isStrict, codes, description: { routerOptions } } = random
  const scopes = random.around(server)
  const hooks = scopes.flatMap((scope) => scope.hooks)
  const isCovered = isStrict && config !== false && isProtected(scopes, request)
  const ran = headers['x-ran']

  const isPreflight = request.method === 'OPTIONS' && 'origin' in request.headers
  if (ran === 'middleware' && isCovered && !codes.includes('MIDDLEWARE_FIRST')) {
    const isBehindProtect = /^registration.*middleware$/.test(random.order.join())
    yield isPreflight && isBehindProtect ? 'preflight headers opened middleware' : 'middleware ran'
  }
  if (ran === '404' && isStrict && (config || isCovered || hooks.length > 0)) yield 'a guarded 404 handler ran'

  const answers = scopes.some(({ cors }) => cors && !cors.origin && !cors.preflightContinue && !cors.hook)
  if (isPreflight && answers && hooks.length === 0 && statusCode === 401) yield 'a real preflight was refused'

  const takesMethod = ({ options }) => [options.method].flat().includes(request.method)
  // The route of @fastify/cors has no id. It leads on to the 404 handler, which may have a guard of its own.
  const matched = random.routes.filter((it) => it.id !== undefined && it.url === routeUrl && takesMethod(it))
  if (statusCode === 401 && matched.length === 1 && PLAIN_URL.test(request.url) && !random.hasHiddenHook) {
    if (entryFor(random, matched[0], request).login === 'none') yield 'routes() says none of a guarded route'
  }

  const named = random.routes.filter((it) => it.id === ran && takesMethod(it))
  const route = named.find(({ options }) => options.url === request.url) ?? named[0]
  if (ran === undefined || route === undefined) return
  const entry = entryFor(random, route, request)
  random.seen.add(`${entry.login} ${statusCode}`)
  if (isStrict && (config || isCovered || hooks.length > 0 || route.hook)) yield 'a guarded handler ran'
  if (entry.login === 'required') yield 'routes() says required of an open route'
  const hasOneUrl = isStrict && Object.keys(routerOptions).length === 0 && entry.url === request.url
  if (hasOneUrl && entry.login !== 'none') yield 'routes() says sometimes of a route with one URL'
}

/** The routes with just one hook that `routes()` and `protect` must know, or must say that they do not. */
async function * faultsOfHooks (random) {
  for (const [index, route] of random.routes.entries()) {
    const [[method], url] = [[route.options.method].flat(), urlsFor(route.options.url)[0]]
    if (route.id === undefined || !random.isStrict) continue
    const scopeHooks = random.around(route.instance).flatMap(({ hooks }) => hooks)
    const [hook, ...others] = [...scopeHooks, route.hook].filter(Boolean)
    if (hook === undefined || others.length > 0) continue
    const isHidden = hook.form === 'hidden'
    const { login } = entryFor(random, route, { method, url })
    if (!isHidden && login !== 'required') yield `routes() misses a hook: ${url}`
    if (!hook.locks || (isHidden && random.codes.includes('CHECKED_TOO_LATE'))) continue

    let reply, target
    random.onRequest = (request) => { target = request.routeOptions.config }
    for (const password of ['one', 'two', 'three']) {
      const headers = { ...headersFor(route.options), authorization: `Basic ${btoa(`ops:${password}`)}` }
      reply = await random.app.inject({ method, url, headers, remoteAddress: `10.0.0.${index}` })
    }
    if (target.url === route.url && reply.statusCode === 401) yield `a hook's lockout is lost: ${method} ${url}`
    random.seen.add(`lockout ${reply.statusCode}`)
  }
}

/** Each warning needs its cause. An app with none of these causes is built correctly, and must hear nothing. */
function * baselessWarnings (random, realmsAsked) {
  const scopes = [...random.scopes.values()]
  const told = JSON.stringify(random.description)
  const causes = {
    GUARDS_NOTHING: scopes.some(({ realm }) => realm !== undefined && !realmsAsked.has(realm)),
    MIDDLEWARE_FIRST: /middleware.*registration/.test(random.order.join()),
    CHECKED_TOO_LATE: told.includes('"locks":true,"form":"hidden"'),
    OPT_OUT_IGNORED: [...random.routes, ...random.notFoundHandlers].some(({ config, instance }) =>
      config === false && random.around(instance).some(({ hooks }) => hooks.length > 0)),
    DROPPED_RULE: !random.isStrict,
    PATH_PREFIX: told.includes('"paths"'),
    PATH_MISSED: told.includes('"paths"')
  }
  for (const code of random.codes) if (!causes[code]) yield `a warning without a cause: ${code}`
  for (const { msg } of random.warnings) {
    const [, url] = /leaves (\S+) open/.exec(msg) ?? []
    const isOpen = ({ url: listed, login }) => listed === url && login !== 'required'
    if (url !== undefined && !random.listed.some(isOpen)) yield `a warning calls a guarded route open: ${url}`
  }
}

/** Gives the faults of one app, and adds to `seen` which kinds of outcome it had. */
async function faultsOf (plugin, description, seen) {
  const random = new RandomApp(plugin, description)
  try {
    await random.start()
  } catch (error) {
    // Fastify refuses some of these apps itself.
    return /already declared/.test(error.message) ? [] : [`the start failed: ${error.message}`]
  }
  const codes = random.warnings.map(({ code }) => code.replace('FST_BASIC_AUTH_', ''))
  const isStrict = !/optional|bypass|roles/.test(JSON.stringify(description))
  const hasHiddenHook = JSON.stringify(description).includes('hidden')
  Object.assign(random, { seen, codes, isStrict, hasHiddenHook, listed: random.app.basicAuth.routes() })
  seen.add(codes.length === 0 ? 'silent start' : 'warned start')

  const [faults, realmsAsked] = [[], new Set()]
  let facts
  random.onRequest = ({ server, is404, routeOptions: { config } }) => {
    facts = { server, is404, config: config.basicAuth, routeUrl: config.url }
  }
  // A 404 handler that `callNotFound` has led to is judged only by its own config.
  random.onNotFound = ({ routeOptions: { config } }) => {
    if (!facts.is404) facts.config = config.basicAuth ?? false
  }
  for (const request of requestsTo(random)) {
    facts = undefined
    const reply = await random.app.inject(request)
    if (facts === undefined) continue
    // An odd spelling meets a guard even where the route is excepted.
    const isUsual = PLAIN_URL.test(request.url) || request.url === facts.routeUrl
    if (!facts.is404 && isUsual) realmsAsked.add(/realm="(.*?)"/.exec(reply.headers['www-authenticate'])?.[1])
    const place = `${request.method} ${request.url} ${JSON.stringify(request.headers)}`
    for (const fault of faultsInAnswer(random, request, reply, facts)) faults.push(`${fault}: ${place}`)
    if (reply.statusCode === 204) seen.add('preflight 204')
  }
  for await (const fault of faultsOfHooks(random)) faults.push(fault)
  faults.push(...baselessWarnings(random, realmsAsked))
  await random.app.close()
  return faults
}

module.exports = { faultsOf, requestsTo }
