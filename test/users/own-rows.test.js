'use strict'

// The app's rows stay the app's, whatever `enrich` and `authorize` do with the user.
const t = require('tap')
const { guardedApp } = require('../support/app')

/** Each way to give a user the same fields, from objects that the app keeps in memory. */
function sourcesOf (claims) {
  const row = { id: 1, password: 'right', claims }
  const answer = { id: 1, claims }
  const instance = Object.assign(new (class Row {})(), row)
  return {
    users: { users: { ops: row } },
    findUser: { findUser: () => row },
    'findUser with a class': { findUser: () => instance },
    validate: { validate: () => answer },
    'cached validate': { validate: () => answer, cache: { validate: true } },
    enrich: { users: { ops: 'right' }, enrich: () => answer }
  }
}

/** Expects `status` at a first login and at two more, from every source. */
async function expectFrom (t, sources, check, status = 200) {
  for (const [name, source] of Object.entries(sources)) {
    const app = await guardedApp(t, { ...source, authorize: (user) => check(user.claims) })
    const statuses = []
    for (let round = 0; round < 3; round++) statuses.push(await app.status('ops', 'right'))
    t.strictSame(statuses, [status, status, status], name)
  }
}

const expectFromAll = (t, claims, check, status) => expectFrom(t, sourcesOf(claims), check, status)

class Org {
  #fields
  internal = 'left out of JSON'
  constructor (fields) { this.#fields = fields }
  get plan () { return 'team' }
  isNamed (name) { return this.#fields.name === name }
  toJSON () { return this.#fields }
  toString () { return this.#fields.name }
}

t.test('a scope that enrich grants for one URL is not there for the next', async (t) => {
  const row = { password: 'right', claims: { scopes: ['read'] } }
  const app = await guardedApp(t, {
    findUser: () => row,
    enrich (user, request) {
      if (request.query.sandbox) user.claims.scopes.push('write')
    },
    claims: { scopes: 'write' }
  })
  t.equal(await app.status('ops', 'right', '/?sandbox=1'), 200)
  t.equal(await app.status('ops', 'right'), 403)
  t.strictSame(row.claims.scopes, ['read'])
})

t.test('a callback changes only its own copy of lists, objects, Sets, Maps and dates', async (t) => {
  const fresh = () => ({
    list: [{ n: 0 }],
    set: new Set([{ n: 0 }]),
    map: new Map([[1, { n: 0 }]]),
    date: new Date(0),
    deep: Array.from({ length: 30 }).reduce((next) => ({ next }), { n: 0 })
  })
  const claims = fresh()
  await expectFromAll(t, claims, ({ list, set, map, date, deep }) => {
    while (deep.next) deep = deep.next
    const counters = [list[0], ...set, map.get(1), deep]
    const isUntouched = counters.every(({ n }) => n === 0) && date.getTime() === 0
    for (const counter of counters) counter.n++
    date.setTime(1)
    list.pop()
    set.clear()
    map.clear()
    return isUntouched
  })
  t.strictSame(claims, fresh())
})

t.test('the same goes for the other fields of a row, and for claims that are an instance', async (t) => {
  class Claims { scopes = ['read'] }
  const row = { password: 'right', teams: ['a'], claims: new Claims() }
  const added = { tags: ['x'] }
  const authorize = (user) => [user.teams, user.tags, user.claims.scopes].every((list) => list.push('new') === 2)
  const app = await guardedApp(t, { findUser: () => row, enrich: () => added, authorize })
  await app.as('ops', 'right')
  const { user } = (await app.as('ops', 'right')).json()
  t.match(user, { teams: ['a', 'new'], tags: ['x', 'new'], claims: { scopes: ['read', 'new'] } })
  t.strictSame({ ...row.claims, ...added, teams: row.teams }, { scopes: ['read'], tags: ['x'], teams: ['a'] })
})

t.test('a callback may sort and set frozen data', async (t) => {
  const claims = Object.freeze({ teams: Object.freeze(['b', 'a']), limits: Object.freeze({ seats: 1 }) })
  await expectFromAll(t, claims, ({ teams, limits }) => {
    limits.seats++
    return teams.sort()[0] === 'a' && limits.seats === 2
  })
})

t.test("a Map or a Set finds the app's own object, and the user's copy of it", async (t) => {
  const [org, other] = [{ id: 1 }, { id: 2 }]
  const claims = { org, bans: new Map([[org, 'spam'], [other, 'fraud'], [7, 'x']]), orgs: new Set([org]) }
  // The option `users` is itself a copy, made at the start.
  const { users, ...sources } = sourcesOf(claims)
  await expectFrom(t, sources, (own) => {
    const { bans, orgs } = own
    const byOriginal = bans.get(org) === 'spam' && bans.has(other) && orgs.has(org)
    const byCopy = bans.get(own.org) === 'spam' && orgs.has(own.org)
    return byOriginal && byCopy && bans.has(7) && bans.size === 3 && [...bans.keys()].includes(other)
  })
  await expectFrom(t, sources, ({ bans }) => ![...bans.keys()].includes(org), 403)
})

t.test("an array finds the app's own object, and keeps its extra fields", async (t) => {
  const org = { id: 1 }
  const { users, ...sources } = sourcesOf({ bans: [7, org], scopes: Object.assign(['a'], { revoked: true }) })
  await expectFrom(t, sources, ({ bans }) => bans.includes(org) && bans.indexOf(org) === 1 && !bans.includes({ id: 1 }))
  await expectFrom(t, sources, ({ bans }) => bans.pop() && bans.push(org) && bans.includes(org))
  await expectFrom(t, sources, ({ scopes }) => !scopes.revoked, 403)
})

t.test("after callbacks, a Map in request.user still finds the user's field", async (t) => {
  const org = { id: 1 }
  const { users, ...sources } = sourcesOf({ org, bans: new Map([[org, 'spam']]) })
  for (const [name, source] of Object.entries(sources)) {
    const app = await guardedApp(t, { ...source, authorize: () => true })
    app.get('/ban', { onRequest: app.basicAuth }, async ({ user: { claims } }) => claims.bans.get(claims.org))
    for (const round of [1, 2]) t.equal((await app.as('ops', 'right', '/ban')).body, 'spam', `${name}, login ${round}`)
  }
})

t.test('rules see the fields that a nested object shows only through toJSON', async (t) => {
  const shapes = [
    new Org({ suspended: true }),
    new (class extends Org { suspended })({ suspended: true }),
    { toJSON: () => ({ suspended: true }) }
  ]
  for (const org of shapes) {
    await expectFromAll(t, { org }, (claims) => !claims.org.suspended, 403)
    await expectFromAll(t, { orgs: [new Org({ parent: org })] }, ({ orgs }) => !orgs[0].parent.suspended, 403)
  }
})

t.test('so they do where another instance holds that object, also in a list', async (t) => {
  class Profile {
    org = new Org({ suspended: true })
    former = [new Org({ suspended: true })]
    self = this
  }
  const claims = { profile: new Profile() }
  await expectFromAll(t, claims, ({ profile }) => !profile.org.suspended, 403)
  await expectFromAll(t, claims, ({ profile }) => !profile.self.former[0].suspended, 403)
  await expectFromAll(t, claims, ({ profile }) => profile instanceof Profile && profile.org.plan === 'team')
})

t.test('such an object keeps its methods, and its fields are copies', async (t) => {
  const fields = { name: 'acme', scopes: ['read'] }
  await expectFromAll(t, { org: new Org(fields) }, ({ org }) => {
    const hasMethods = org instanceof Org && org.isNamed('acme') && org.plan === 'team' && `${org}` === 'acme'
    const hasFields = org.toJSON().name === 'acme' && org.internal === 'left out of JSON'
    return hasMethods && hasFields && org.scopes.push('write') === 2
  })
  t.strictSame(fields.scopes, ['read'])
})

t.test('request.user has its methods too, and neither its secrets nor what toJSON leaves out', async (t) => {
  for (const [name, source] of Object.entries(sourcesOf({ org: new Org({ name: 'acme', secret: 'x' }) }))) {
    const app = await guardedApp(t, { ...source, authorize: () => true })
    app.get('/org', { onRequest: app.basicAuth }, async ({ user: { claims: { org } } }) =>
      ({ org, isNamed: org.isNamed('acme'), internal: org.internal, secret: org.secret }))
    for (const round of [1, 2]) {
      const reply = await app.as('ops', 'right', '/org')
      t.strictSame(reply.json(), { org: { name: 'acme' }, isNamed: true }, `${name}, login ${round}`)
    }
  }
})

t.test('such an object agrees with its methods, and reads and writes reach the original', async (t) => {
  class LiveOrg {
    #suspended = false
    bans = []
    get closedAt () { return 1 }
    refresh () { this.#suspended = this.isLoaded = true }
    hasBans () { return this.bans.length > 0 }
    toJSON () { return { suspended: this.#suspended } }
  }
  const original = new LiveOrg()
  let seen
  function authorize ({ org }) {
    const before = org.suspended
    org.refresh()
    org.bans.push('spam')
    org.note = 'seen'
    const isIn = ['closedAt', 'suspended', 'missing'].filter((name) => name in org)
    const clone = structuredClone(org)
    seen = { before, after: org.suspended, isLoaded: org.isLoaded, hasBans: org.hasBans(), isIn, clone }
    return !org.suspended
  }
  const app = await guardedApp(t, { findUser: () => ({ password: 'right', org: original }), authorize })
  t.equal(await app.status('ops', 'right'), 403)
  const clone = { bans: ['spam'], suspended: true }
  const isIn = ['closedAt', 'suspended']
  t.strictSame(seen, { before: false, after: true, isLoaded: true, hasBans: true, isIn, clone })
  t.equal(original.note, 'seen')
})

t.test("the claims that enrich adds never reach the app's own claims", async (t) => {
  const shapes = [{}, new (class Claims {})(), new Proxy({}, {}), new Org({}), new Org(new Org({ a: 1 }))]
  for (const claims of shapes) {
    for (const source of Object.values(sourcesOf(claims)).filter(({ enrich }) => !enrich)) {
      function enrich (user) {
        user.claims.set = true
        return { claims: { added: true } }
      }
      await expectFrom(t, { source: { ...source, enrich } }, (own) => own.set && own.added)
    }
    const touched = [claims, claims.toJSON?.() ?? {}].filter((own) => 'set' in own || 'added' in own)
    t.strictSame(touched, [])
  }
})

t.test("callbacks see an instance's own value of a field, and request.user what toJSON makes of it", async (t) => {
  class Card {
    number = '4111 1111'
    tags = []
    toJSON () { return { number: '****', tags: this.tags, kind: 'visa' } }
  }
  const authorize = ({ card }) => card.number === '4111 1111' && card.kind === 'visa' && card.tags.push('seen') === 1
  const app = await guardedApp(t, { findUser: () => ({ password: 'right', card: new Card() }), authorize })
  t.strictSame((await app.as('ops', 'right')).json().user.card, { number: '****', tags: ['seen'], kind: 'visa' })
})

t.test('a subclass of Array that adds no methods is copied', async (t) => {
  class Result extends Array {}
  const claims = { orgs: Result.of(new Org({ suspended: true })) }
  await expectFromAll(t, claims, ({ orgs }) => orgs instanceof Result && orgs[0].suspended && orgs.push('more') === 2)
  t.equal(claims.orgs.length, 1)
})

t.test('any other instance reaches the callbacks as the very same object', async (t) => {
  class Role { permissions = [] }
  class Scopes extends Set { can (scope) { return this.has(scope) } }
  class Teams extends Array { get first () { return this[0] } }
  class Card {
    tags = []
    toJSON () { return { tags: this.tags, note: undefined } }
  }
  const instances = [new Role(), new Scopes(), new Teams(), new Card(), new Proxy([], {}), Buffer.from('k')]
  for (const value of instances) {
    // The option `users` copies every array at the start.
    const { users, ...others } = sourcesOf({ value })
    const sources = Array.isArray(value) ? others : { users, ...others }
    await expectFrom(t, sources, (claims) => claims.value !== value, 403)
  }
})

t.test('a copy keeps hidden fields, symbols and a missing prototype', async (t) => {
  const tag = Symbol('tag')
  const flags = Object.create(null, {
    held: { value: true },
    late: { get: () => true },
    never: { get () { throw new Error('not loaded') } },
    [tag]: { value: true, enumerable: true }
  })
  const authorize = (user) => user.flags.held && user.flags.late && user.flags[tag] && !user.flags.constructor
  const app = await guardedApp(t, { findUser: () => ({ password: 'right', flags }), authorize })
  t.equal(await app.status('ops', 'right'), 200)
})

t.test('what enrich picks from the user stays the same object', async (t) => {
  const app = await guardedApp(t, {
    findUser: () => ({ password: 'right', groups: [{ id: 1 }] }),
    enrich: (user) => ({ primary: user.groups[0] }),
    authorize: (user) => user.groups.includes(user.primary)
  })
  t.equal(await app.status('ops', 'right'), 200)
})

t.test('what enrich returns may have a getter that reads the user', async (t) => {
  const app = await guardedApp(t, {
    findUser: () => ({ password: 'right', org: new Org({ scopes: ['read'] }) }),
    enrich: (user) => ({ access: { get scopes () { return user.org.scopes } } }),
    authorize: (user) => user.access.scopes.join() === 'read'
  })
  t.equal(await app.status('ops', 'right'), 200)
})

t.test('a getter or a toJSON that makes objects without end holds up no login', async (t) => {
  const byGetter = () => ({ get next () { return byGetter() } })
  const byJson = () => ({ toJSON: () => ({ next: byJson() }) })
  const findUser = () => ({ password: 'right', a: byGetter(), b: byJson() })
  const app = await guardedApp(t, { findUser, authorize: (user) => Boolean(user.a.next.next && user.b.next.next) })
  t.equal(await app.status('ops', 'right'), 200)
})
