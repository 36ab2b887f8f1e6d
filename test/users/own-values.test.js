'use strict'

// The user that the app gets is the one in its row.
const { inspect } = require('node:util')
const t = require('tap')
const { guardedApp } = require('../support/app')
const { bcrypt } = require('../support/hashes')

const HASH = bcrypt('right')

const sourcesOf = (fields, password = 'right') => ({
  findUser: { findUser: async () => ({ password, ...fields }) },
  validate: { validate: async () => ({ id: 1, ...fields }) },
  'cached validate': { validate: async () => ({ id: 1, ...fields }), cache: { validate: true } },
  enrich: { users: { ops: password }, enrich: () => fields }
})

/** `request.user` as a handler gets it, at a first login and at a second. */
async function usersOf (t, options, password = 'right') {
  const users = []
  const app = await guardedApp(t, options)
  app.get('/keep', { onRequest: app.basicAuth }, async ({ user }) => users.push(user))
  for (const round of [1, 2]) t.equal(await app.status('ops', password, '/keep'), 200, `login ${round}`)
  return users
}

class Plan {
  #seats = 3
  name = 'team'
  allows (seats) { return seats <= this.#seats }
}

t.test("a Map's keys, a Set's members and an instance's methods reach the rules and the handler", async (t) => {
  const key = {}
  const fields = { bans: new Map([[42, 'spam'], [key, 1]]), scopes: new Set(['password:reset']), plan: new Plan() }
  const isIntact = ({ bans, scopes, plan }) =>
    bans.has(42) && bans.has(key) && scopes.has('password:reset') && plan instanceof Plan && plan.allows(3)
  for (const [name, source] of Object.entries(sourcesOf(fields))) {
    t.ok((await usersOf(t, { ...source, authorize: isIntact })).every(isIntact), name)
  }
  const users = { ops: { password: 'right', claims: fields } }
  const listed = await usersOf(t, { users, authorize: ({ claims }) => isIntact(claims) })
  t.ok(listed.every(({ claims }) => isIntact(claims)))
})

t.test('a row that is an instance lends callbacks its methods and getters, but not its hash', async (t) => {
  class Row {
    #isBanned = true
    get passwordHash () { return HASH }
    get isBanned () { return this.#isBanned }
    may (action) { return action === 'read' }
  }
  let seen
  const app = await guardedApp(t, { findUser: () => new Row(), authorize: (user) => !(seen = user).isBanned })
  t.strictSame([await app.status('ops', 'right'), seen.may('read'), seen.passwordHash], [403, true, undefined])
})

t.test('an instance in request.user has no secret, by a field or by a getter', async (t) => {
  class Profile {
    pwd = 'hunter2'
    old = HASH
    get secret () { return this.pwd }
    get last () { return this.old }
  }
  const [{ profile }] = await usersOf(t, sourcesOf({ profile: new Profile() }).findUser)
  t.strictSame([profile.pwd, profile.old, profile.secret, profile.last], [undefined, undefined, undefined, undefined])
  t.notMatch(JSON.stringify(profile) + inspect(profile, { showHidden: true }), /hunter2|\$2b/)
})

t.test("a callback that changes a listed or cached user does not change the next request's", async (t) => {
  const claims = () => ({ teams: ['a'] })
  const enrich = (user) => { user.claims.teams.push('b') }
  const sources = [
    { users: { ops: { password: 'right', claims: claims() } } },
    { validate: () => ({ claims: claims() }), cache: { validate: true } }
  ]
  for (const source of sources) {
    for (const user of await usersOf(t, { ...source, enrich })) t.strictSame(user.claims.teams, ['a', 'b'])
  }
})

t.test('no field goes for equalling the password, or for starting like a hash', async (t) => {
  const fields = { tenant: 'acme-corp', team: '$5$', nick: '{SHA}', note: 'a $2b$ tag', tags: ['acme-corp', '$1$'] }
  for (const [name, source] of Object.entries(sourcesOf(fields, 'acme-corp'))) {
    for (const { username, id, roles, claims, ...others } of await usersOf(t, source, 'acme-corp')) {
      t.strictSame(others, fields, name)
    }
  }
})

t.test('an object that two fields share is in both', async (t) => {
  const address = { city: 'Rome' }
  const [user] = await usersOf(t, sourcesOf({ billing: address, profile: { shipping: address } }).findUser)
  t.strictSame([user.billing, user.profile.shipping], [address, address])
})

t.test('rows that refer to each other are read once each, and request.user can be sent', async (t) => {
  for (const size of [20, 400]) {
    let reads = 0
    const groups = Array.from({ length: 5 }, (_, id) => ({ id }))
    const members = Array.from({ length: size }, (_, id) =>
      ({ id, passwordHash: HASH, groups: [...groups], get name () { return reads++ && `user ${id}` } }))
    for (const group of groups) group.members = [...members]
    const authorize = (user) => user.groups[0].members[1].groups.length === 5
    const app = await guardedApp(t, { findUser: () => members[0], authorize })

    const reply = await app.as('ops', 'right')
    const sent = reply.json().user.groups.map(({ id, members }) => [id, members.length])
    t.strictSame(sent, groups.map(({ id }) => [id, size]))
    t.ok(reads <= size + 1, `${reads} reads of ${size} rows`)
    t.notMatch(reply.body, '$2b$')
  }
})

t.test('what lies more than twelve levels deep is left out', async (t) => {
  const chain = Array.from({ length: 10_000 }).reduce((next) => ({ next }), {})
  const [user] = await usersOf(t, sourcesOf({ chain }).findUser)
  t.equal(JSON.stringify(user.chain).match(/next/g).length, 11)
})

t.test('rows with references back lose no member of a list, and no field', async (t) => {
  const org = { name: 'acme' }
  const [staff, held] = [{ name: 'staff', org }, { name: 'held', suspended: true, org }]
  const row = { passwordHash: HASH, primary: held, groups: [staff, held], org, profile: { org }, claims: { org } }
  row.profile.groups = row.groups
  for (const group of row.groups) group.members = [row]
  org.groups = [staff, held]
  for (const user of await usersOf(t, { findUser: () => row })) {
    for (const groups of [user.groups, user.profile.groups, user.org.groups]) {
      t.strictSame(groups.map(({ name, suspended }) => [name, suspended]), [['staff', undefined], ['held', true]])
    }
    for (const holder of [user, user.profile, user.claims, user.primary]) t.equal(holder.org.name, 'acme')
    t.notMatch(JSON.stringify(user), '$2b$')
  }
})

t.test('only callbacks see the fields that toJSON leaves out, and the getters of claims', async (t) => {
  class Claims {
    get tier () { return 'gold' }
  }
  const row = { passwordHash: HASH, onHold: true, claims: new Claims(), toJSON: () => ({ email: 'a@example.com' }) }
  const authorize = (user) => user.onHold && user.claims.tier === 'gold' && user.passwordHash === undefined
  for (const user of await usersOf(t, { findUser: () => row, enrich: () => ({ claims: { n: 1 } }), authorize })) {
    t.strictSame([user.email, user.onHold, user.claims.n], ['a@example.com', undefined, 1])
  }
})

t.test("a Map's key that is also a field stays that field", async (t) => {
  const org = { id: 1 }
  const [user] = await usersOf(t, sourcesOf({ org, blocked: new Map([[org, true]]) }).findUser)
  t.equal(user.blocked.get(user.org), true)
})
