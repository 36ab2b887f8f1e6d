'use strict'

// Hooks that `.with()` makes for each request, as for tenants.
const { setFlagsFromString } = require('node:v8')
const { runInNewContext } = require('node:vm')
const t = require('tap')
const { USERS, guardedApp, whoami } = require('../support/app')
const { bcrypt, countHashes } = require('../support/hashes')
const { sleep } = require('../support/time')

setFlagsFromString('--expose-gc')
const gc = runInNewContext('gc')

const HASH = bcrypt('right')

/** Finalizers run between collections, and free more. */
async function collectGarbage () {
  for (let round = 0; round < 3; round++) {
    await sleep(10)
    gc()
  }
}

async function appWithTenants (t, overridesFor) {
  const app = await guardedApp(t, { users: USERS })
  async function onRequest (request, reply) {
    await app.basicAuth.with(overridesFor(request.params.tenant))(request, reply)
  }
  app.get('/:tenant', { onRequest }, whoami)
  return app
}

const findUser = () => ({ passwordHash: HASH })
const SAME_USERS = {
  'one function': () => ({ findUser }),
  'one function and a realm for each tenant': (tenant) => ({ findUser, realm: tenant }),
  'a list that is written anew': () => ({ users: { ops: { passwordHash: HASH, roles: ['a'] } } })
}

for (const [name, overridesFor] of Object.entries(SAME_USERS)) {
  t.test(`with ${name}, the cache outlives a garbage collection, but not invalidate`, async (t) => {
    const app = await appWithTenants(t, overridesFor)
    const hashes = countHashes(t)
    async function hashesForLogin () {
      await collectGarbage()
      t.equal(await app.status('ops', 'right', '/acme'), 200)
      return hashes.take()
    }

    t.equal(await hashesForLogin(), 1)
    t.equal(await hashesForLogin(), 0)
    app.basicAuth.invalidate('ops')
    t.equal(await hashesForLogin(), 1)
  })
}

t.test('each of 1,500 tenants with a function of its own keeps its cache', async (t) => {
  let calls = 0
  const validators = Array.from({ length: 1500 }, () => () => ++calls > 0)
  const app = await appWithTenants(t, (tenant) => {
    return { validate: validators[tenant], cache: { validate: true } }
  })

  for (const round of [1, 2]) {
    for (const tenant of validators.keys()) await app.as('ops', 'right', `/${tenant}`)
    t.equal(calls, validators.length, `round ${round}`)
    await collectGarbage()
  }
})

t.test('lists that differ in one value share nothing', async (t) => {
  const claims = { number: 1, text: '1', list: [1], object: { 0: 1 }, nothing: null, word: 'null' }
  const app = await appWithTenants(t, (tenant) => {
    return { users: { ops: { password: 'right', claims: { value: claims[tenant] } } } }
  })
  for (const [tenant, value] of Object.entries(claims)) {
    const reply = await app.as('ops', 'right', `/${tenant}`)
    t.strictSame(reply.json().user.claims, { value })
  }
})

const NEW_USERS = {
  'a new findUser': () => ({ findUser: () => ({ password: 'right' }) }),
  'a new validate with a cache': () => ({ validate: () => true, cache: { validate: true } }),
  'a new realm function': () => ({ realm: () => 'Tenant' }),
  'another list': (tenant) => ({ users: { ops: 'right', [`user${tenant}`]: 'other' } })
}

for (const [name, overridesFor] of Object.entries(NEW_USERS)) {
  t.test(`with ${name} on each request, memory stays bounded`, async (t) => {
    const app = await appWithTenants(t, overridesFor)
    let tenant = 0
    async function heapAfter (requests) {
      for (let count = 0; count < requests; count++) {
        await app.as('ops', 'right', `/${tenant++}`)
      }
      app.logs.length = 0
      await collectGarbage()
      return process.memoryUsage().heapUsed
    }

    const before = await heapAfter(2000)
    const bytesPerRequest = (await heapAfter(3000) - before) / 3000
    t.ok(bytesPerRequest < 400, `${Math.round(bytesPerRequest)} bytes stay for each request`)
  })
}
