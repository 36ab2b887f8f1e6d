'use strict'

const { readFileSync } = require('node:fs')
const t = require('tap')
const { needsRehash, optionsFromEnv, verifyPassword } = require('fastify-basic-guard')
const { guardedApp, startError } = require('../support/app')
const { ADONIS, NORMALISING, PASSWORD, UNSUPPORTED } = require('../support/foreign-hashes')
const { cli, folder } = require('../support/programs')
const { until } = require('../support/time')

const [{ hash: BETTER_AUTH }] = NORMALISING
const [{ hash: SCRYPT }, { hash: QUICK_SCRYPT }, { hash: BCRYPT }, { hash: QUICK_BCRYPT }] = ADONIS

for (const { madeBy, hash } of [...NORMALISING, ...ADONIS]) {
  t.test(`a "password" column from ${madeBy} admits the password, and not the hash`, async (t) => {
    const app = await guardedApp(t, { findUser: () => ({ password: hash }) })
    t.strictSame([await app.status('ops', PASSWORD), await app.status('ops', hash)], [200, 401])
  })
}

t.test('better-auth and Lucia normalise a password to NFKC, and AdonisJS does not', async (t) => {
  const verdicts = [BETTER_AUTH, QUICK_SCRYPT, QUICK_BCRYPT].map((hash) => verifyPassword('päss-fi-密码', hash))
  t.strictSame(await Promise.all(verdicts), [true, false, false])
})

t.test('their colons and commas split no line of a file, and no entry of a list', async (t) => {
  const lines = [`ann:${BETTER_AUTH}:Ann`, `bo:${QUICK_SCRYPT}`, `cy:!${BETTER_AUTH}`]
  const { users } = optionsFromEnv({ BASIC_AUTH_USERS: lines.join() })
  t.strictSame(users.map(({ passwordHash }) => passwordHash), [BETTER_AUTH, QUICK_SCRYPT, '*'])

  const file = folder(t, { file: `${lines.join('\n')}\n` })('file')
  t.equal(await (await guardedApp(t, { htpasswd: file })).status('ann', PASSWORD), 200)
  await cli(['add', file, 'ann', '--cost', '4'], 'new')
  t.match(readFileSync(file, 'utf8'), /^ann:\$2y\$[^:]+:Ann\nbo:/)
})

t.test("rehash replaces their scrypt, and takes AdonisJS's bcrypt for bcrypt", async (t) => {
  t.strictSame([BETTER_AUTH, SCRYPT, BCRYPT, QUICK_BCRYPT].map((hash) => needsRehash(hash)), [true, true, false, true])
  let saved
  const rehash = { cost: 4, save (user, hash, old) { saved = { hash, old } } }
  await (await guardedApp(t, { findUser: () => ({ password: BETTER_AUTH }), rehash })).as('ops', PASSWORD)
  const { hash, old } = await until(() => saved)
  t.strictSame([await verifyPassword(PASSWORD, hash), old], [true, BETTER_AUTH])
})

t.test('one that is too costly or cut short stops the start', async (t) => {
  const refused = [
    [SCRYPT.replace('n=16384', 'n=1048576'), /limit is 524288/],
    [SCRYPT.replace('p=1', 'p=999'), /limit is 4194304/],
    [BCRYPT.replace('r=10', 'r=18'), /limit is 17/],
    [SCRYPT.slice(0, 100), /AdonisJS.*cut short/],
    [BCRYPT.slice(0, 60), /AdonisJS.*cut short/],
    [BETTER_AUTH.slice(0, 128), /better-auth.*cut short/]
  ]
  for (const [ops, message] of refused) t.match(await startError(t, { users: { ops } }), { message })
})

for (const { madeBy, named, hash } of UNSUPPORTED) {
  t.test(`a hash from ${madeBy} is refused by name, and is never the password`, async (t) => {
    const htpasswd = folder(t, { file: `ops:${hash}\n` })('file')
    for (const source of [{ users: { ops: hash } }, { users: { ops: `base64:${btoa(hash)}` } }, { htpasswd }]) {
      const { message } = await startError(t, source)
      t.strictSame([named.test(message), /not supported/.test(message), message.includes(hash)], [true, true, false])
    }
    t.throws(() => optionsFromEnv({ BASIC_AUTH_USERS: `ops:${hash}` }), named)
    const app = await guardedApp(t, { findUser: (name) => ({ password: name === 'locked' ? `!${hash}` : hash }) })
    t.strictSame([await app.status('ops', hash), await app.status('locked', `!${hash}`)], [500, 401])
  })
}

t.test('a whole hash of an unknown kind is not blamed on a shell', async (t) => {
  const [salt, key, hex] = ['c2FsdHNhbHRzYWx0', `${'Ab+/'.repeat(10)}Abc`, '5f'.repeat(64)]
  const hashes = [
    `$scrypt$N=16384,r=8,p=1$${salt}$${key}`,
    `$scrypt$n=16384,r=8,p=1$${salt}$${key}`,
    `scrypt$16384$8$1$${salt}$${hex}`,
    `scrypt:16384:8:1:${salt}:${hex}`,
    `$pbkdf2-sha256$i=600000,l=32$${salt}$${key}`,
    `pbkdf2:sha256$${salt}$${hex.slice(64)}`,
    `PBKDF2$sha512$100000$${salt}$${key}=`,
    `$argon2id$v=19$m=64,t=1,p=1,keyid=AAAA$${salt}$${key}`,
    `$bcrypt$v=99$r=10$${salt}$${key}`,
    `SCRAM-SHA-256$4096:${salt}$${key}=:${key}=`,
    `sha1:${salt}:${hex.slice(0, 40)}`,
    `md5${hex.slice(0, 32)}`,
    `${salt}:${hex}`,
    `${hex}.${hex.slice(0, 32)}`
  ]
  for (const ops of hashes) {
    t.match(await startError(t, { users: { ops } }), { message: /^(?!.*(cut short|shell)).*not supported/ }, ops)
    const locked = await guardedApp(t, { findUser: () => ({ password: `!${ops}` }) })
    t.equal(await locked.status('ops', `!${ops}`), 401, 'nor is it a password behind a lock mark')
  }
})

t.test('passwords and API keys that only resemble a hash stay passwords', async (t) => {
  const key = `${'5f'.repeat(16)}:${'a0'.repeat(32)}`
  const passwords = ['crypt$onite', 'sha512$um', 's2:e4:pilot', '*ABCDEF', 'grub.street', 'md5:is:broken', key]
  passwords.push('plain$imple$', '!$up$')
  const app = await guardedApp(t, { users: { ...passwords } })
  for (const [name, password] of passwords.entries()) t.equal(await app.status(name, password), 200, password)
})
