'use strict'

// The LDAP recipe of docs/recipes.md as it is printed, against a real OpenLDAP.
const { mkdirSync, writeFileSync } = require('node:fs')
const { Client } = require('ldapts')
const t = require('tap')
const { bareApp, whoami } = require('../support/app')
const { recipe } = require('../support/manual')
const { folder, needs, run, start } = require('../support/programs')
const { runModule, setEnv } = require('../support/samples')
const { freePort } = require('../support/sockets')
const { until } = require('../support/time')

const SLAPD = needs('slapd', 'slapadd')
const SUFFIX = 'dc=example,dc=com'
const READER_PASSWORD = 'the password of the reader'

/** Names that would mean something else in a filter or a DN, and one outside ASCII. */
const ODD_NAMES = ['smith, j+r', 'a*(b)\\c', '#1=x', '李']

const base64 = (text) => Buffer.from(text).toString('base64')

function personEntry (uid) {
  const escaped = Buffer.from(uid).toString('hex').replace(/../g, '\\$&')
  return `dn: uid=${escaped},ou=people,${SUFFIX}
objectClass: account
objectClass: simpleSecurityObject
uid:: ${base64(uid)}
userPassword: right
`
}

const ENTRIES = `dn: ${SUFFIX}
objectClass: domain
dc: example

dn: cn=reader,${SUFFIX}
objectClass: person
cn: reader
sn: reader
userPassword: ${READER_PASSWORD}

dn: ou=people,${SUFFIX}
objectClass: organizationalUnit
ou: people

${['ann', ...ODD_NAMES].map(personEntry).join('\n')}`

// With bind_anon_dn, a bind with a name and no password succeeds (RFC 4513 section 5.1.2).
const configFor = (directory) => `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
modulepath /usr/lib/ldap
moduleload back_mdb
allow bind_anon_dn
database mdb
suffix ${SUFFIX}
directory ${directory}
access to attrs=userPassword by anonymous auth
access to * by users read by anonymous auth
`

async function startSlapd (t) {
  const path = folder(t)
  mkdirSync(path('data'))
  writeFileSync(path('slapd.conf'), configFor(path('data')))
  const { code, stderr } = await run('slapadd', ['-f', path('slapd.conf')], { input: ENTRIES })
  if (code !== 0) throw new Error(stderr)

  const url = `ldap://127.0.0.1:${await freePort()}`
  const args = ['-f', path('slapd.conf'), '-h', url, '-d', 'stats']
  const slapd = await start(t, 'slapd', args, { ready: /slapd starting/ })
  await until(() => bind(url, '', '').then(() => true, () => false))
  return { url, ...slapd }
}

async function bind (url, dn, password) {
  const client = new Client({ url })
  await client.bind(dn, password).finally(() => client.unbind())
}

async function ldapApp (t, env, moreOptions = '') {
  setEnv(t, { LDAP_PASSWORD: READER_PASSWORD, ...env })
  const code = recipe('js ldap').replace('{ validate,', `{ ${moreOptions} validate,`)
  const app = await runModule(code, { app: bareApp(t) })
  return app.get('/', whoami)
}

t.test('with OpenLDAP', SLAPD, async (t) => {
  const { url, output } = await startSlapd(t)

  await t.test('only the right password admits, and no connection stays open', async (t) => {
    const app = await ldapApp(t, { LDAP_URL: url })
    t.equal((await app.as('ann', 'right')).json().user.username, 'ann')
    t.equal(await app.status('ann', 'wrong'), 401)
    t.equal(await app.status('eve', 'right'), 401)
    t.equal(await app.anonymous(), 401)
    t.strictSame(app.warnings(), [])

    const count = (pattern) => output.stderr.match(pattern)?.length
    await t.resolves(until(() => count(/ ACCEPT /g) === count(/fd=\d+ closed/g)))
  })

  await t.test('a name stays text', async (t) => {
    const app = await ldapApp(t, { LDAP_URL: url })
    for (const name of ODD_NAMES) t.equal((await app.as(name, 'right')).json().user?.username, name)
    for (const name of ['*', 'an*', 'ann)(uid=*', '\\61nn', 'ann,ou=people', 'EXTERNAL']) {
      t.equal(await app.status(name, 'right'), 401, name)
    }
  })

  await t.test('other spellings of a name test no password, so they cannot evade a lock', async (t) => {
    const app = await ldapApp(t, { LDAP_URL: url })
    for (const name of ['ANN', ' ann', 'ann  ', 'ａｎｎ']) t.equal(await app.status(name, 'right'), 401, name)
  })

  await t.test('an empty password never binds, even with allowEmptyCredentials', async (t) => {
    await t.resolves(bind(url, `uid=ann,ou=people,${SUFFIX}`, ''), 'the server would accept it')
    for (const options of ['', 'allowEmptyCredentials: true,']) {
      const app = await ldapApp(t, { LDAP_URL: url }, options)
      t.equal(await app.status('ann', ''), 401)
    }
  })

  await t.test("a wrong password of the reader's is 503, and is not logged", async (t) => {
    const app = await ldapApp(t, { LDAP_URL: url, LDAP_PASSWORD: 'a stale password' })
    t.equal(await app.status('ann', 'right'), 503)
    t.notMatch(JSON.stringify(app.logs), 'a stale password')
  })
})

t.test('a server that hangs or is down gives 503, and locks no one', SLAPD, async (t) => {
  const { url, child, stop } = await startSlapd(t)
  const app = await ldapApp(t, { LDAP_URL: url })

  child.kill('SIGSTOP')
  t.equal(await app.status('ann', 'right'), 503)
  child.kill('SIGCONT')
  t.equal(await app.status('ann', 'right'), 200)

  await stop()
  for (let count = 0; count < 7; count++) t.equal(await app.status('ann', `guess ${count}`), 503)
})

t.test('the app does not start without its variables', async (t) => {
  await t.rejects(ldapApp(t, { LDAP_URL: undefined }), /LDAP_URL/)
  await t.rejects(ldapApp(t, { LDAP_URL: 'ldap://127.0.0.1', LDAP_PASSWORD: '' }), /LDAP_PASSWORD/)
})
