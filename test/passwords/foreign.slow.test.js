'use strict'

const { pbkdf2Sync, randomBytes, scryptSync } = require('node:crypto')
const { spawnSync } = require('node:child_process')
const { readFileSync } = require('node:fs')
const { argon2id } = require('hash-wasm')
const t = require('tap')
const { needsRehash, verifyPassword } = require('fastify-basic-guard')
const { guardedApp, startError } = require('../support/app')
const { bcrypt, countHashes } = require('../support/hashes')
const { cli, folder, run } = require('../support/programs')

const PASSWORD = 'pässwörd-密码'
const HASH = bcrypt(PASSWORD)

/** Debian's Python packages belong to its own interpreter, which may not be the first on the path. */
function needsPython (modules) {
  const canImport = (python) => spawnSync(python, ['-c', `import ${modules}`]).status === 0
  const python = ['/usr/bin/python3', 'python3'].find(canImport)
  return { python: python ?? 'python3', skip: python === undefined && !process.env.CI && `Python lacks ${modules}` }
}

const LIBRARIES = {
  'django, argon2, bcrypt': `
from django.contrib.auth import hashers as h
for hasher in h.PBKDF2PasswordHasher(), h.PBKDF2SHA1PasswordHasher(), h.Argon2PasswordHasher(), \\
    h.BCryptPasswordHasher(), h.BCryptSHA256PasswordHasher():
  hasher.iterations, hasher.rounds, hasher.memory_cost = 1000, 4, 1024
  print(hasher.encode(password, hasher.salt()))`,
  werkzeug: `
from werkzeug.security import generate_password_hash
for method in 'pbkdf2:sha256', 'pbkdf2:sha1:1000', 'pbkdf2:sha512:1000':
  print(generate_password_hash(password, method))`,
  'passlib, bcrypt': `
from passlib import hash as h
for handler in h.pbkdf2_sha1, h.pbkdf2_sha256, h.pbkdf2_sha512, h.scrypt.using(rounds=8), \\
    h.ldap_sha512_crypt.using(rounds=1000), h.ldap_bcrypt.using(rounds=4):
  print(handler.hash(password))`
}

/** Every way in which a hash is read, and shown. */
async function isReadEverywhere (t, hash) {
  const label = hash.slice(0, 14)
  const file = folder(t, { file: `ops:${hash}:a comment\n` })('file')
  const sources = [
    { users: { ops: hash } },
    { users: { ops: { passwordHash: `base64:${btoa(hash)}` } } },
    { findUser: (name) => name === 'ops' && { password: hash, copy: [hash] } },
    { htpasswd: file }
  ]
  for (const source of sources) {
    const app = await guardedApp(t, source)
    const hashes = countHashes(t)
    const replies = [await app.as('ops', PASSWORD), await app.as('ops', PASSWORD)]
    replies.push(await app.as('ops', hash), await app.as('eve', PASSWORD))
    const statuses = replies.map(({ statusCode }) => statusCode)
    t.strictSame([statuses, hashes.take(), replies[0].body.includes(hash)], [[200, 200, 401, 401], 3, false], label)
  }
  t.strictSame([await verifyPassword(PASSWORD, hash), await verifyPassword('other', hash)], [true, false], label)

  const leaking = await guardedApp(t, { findUser () { throw new Error(`Bad row ${hash} here`) } })
  await leaking.as('ops', 'anything')
  t.equal(leaking.logs.find(({ err }) => err).err.message, 'Bad row [redacted] here', label)
}

for (const [modules, script] of Object.entries(LIBRARIES)) {
  const { python, skip } = needsPython(modules)
  t.test(`hashes that ${modules.split(',')[0]} made are read`, { skip }, async (t) => {
    const { stdout, stderr } = await run(python, ['-c', `password = '${PASSWORD}'${script}`])
    t.not(stdout, '', stderr)
    for (const hash of stdout.trim().split('\n')) await isReadEverywhere(t, hash)
  })
}

// No .NET is at hand, and Debian's Django and Werkzeug are older than their scrypt. These follow each one's source.

function aspNet3 (digest, iterations = 1000, keyLength = 32) {
  const [head, salt] = [Buffer.alloc(13, 1), randomBytes(16)]
  const numbers = [['sha1', 'sha256', 'sha512'].indexOf(digest), iterations, salt.length]
  numbers.forEach((number, index) => head.writeUInt32BE(number, 1 + 4 * index))
  const isDerivable = iterations <= 1e6 && keyLength > 0
  const key = isDerivable ? pbkdf2Sync(PASSWORD, salt, iterations, keyLength, digest) : randomBytes(keyLength)
  return Buffer.concat([head, salt, key]).toString('base64')
}

function aspNet2 (salt = randomBytes(16)) {
  return Buffer.concat([Buffer.of(0), salt, pbkdf2Sync(PASSWORD, salt, 1000, 32, 'sha1')]).toString('base64')
}

const scryptKey = scryptSync(PASSWORD, 'seasalt', 64, { N: 256, r: 8, p: 2 })
const werkzeugScrypt = `scrypt:256:8:2$seasalt$${scryptKey.toString('hex')}`

const argon2 = (hashLength) =>
  argon2id({
    password: PASSWORD,
    salt: randomBytes(16),
    memorySize: 64,
    iterations: 1,
    parallelism: 1,
    hashLength,
    outputType: 'encoded'
  })

t.test("ASP.NET's, Spring's and Dovecot's hashes are read, and Django's and Werkzeug's scrypt", async (t) => {
  const hashes = [
    aspNet2(), aspNet3('sha1'), aspNet3('sha256'), aspNet3('sha512'),
    `scrypt$256$seasalt$8$2$${scryptKey.toString('base64')}`, werkzeugScrypt,
    `{bcrypt}${HASH}`, `{CRYPT}${HASH}`, `{BLF-CRYPT}${HASH}`, `{argon2}${await argon2(32)}`
  ]
  for (const hash of hashes) await isReadEverywhere(t, hash)
})

t.test('argon2 is read with any tag length', async (t) => {
  for (const length of [4, 10, 33, 100, 512]) t.ok(await verifyPassword(PASSWORD, await argon2(length)), `${length}`)
})

t.test('the CLI verifies and checks them, and add keeps the comment after a hash with colons', async (t) => {
  const file = folder(t, { file: `a:${werkzeugScrypt}:Ann\nb:${aspNet2()}\nc:base64:${btoa(HASH)}\n` })('file')
  for (const name of ['a', 'b', 'c']) t.equal((await cli(['verify', file, name], PASSWORD)).code, 0, name)
  t.match(await cli(['check', file]), { code: 0, stdout: '3 users, no findings' })
  await cli(['add', file, 'a', '--cost', '4'], 'new')
  t.match(readFileSync(file, 'utf8'), /^a:\$2y\$[^:]+:Ann\n/)
})

t.test('a hash that is too costly, damaged or unsupported stops the start, and says which', async (t) => {
  const refused = [
    [aspNet3('sha512', 2 ** 31), /limit is 10000000/],
    [aspNet3('sha1', 9e6, 64), /limit is 10000000/],
    [`pbkdf2_sha256$99999999$salt$${btoa('k'.repeat(32))}`, /limit is 10000000/],
    [werkzeugScrypt.replace(':256:', ':1048576:'), /limit is 524288/],
    [werkzeugScrypt.replace(':2$', ':99999$'), /limit is 4194304/],
    [werkzeugScrypt.replace(':256:', ':255:'), /cut short or/],
    [aspNet3('sha256', 1000, 0), /cut short/],
    [aspNet3('sha256').slice(0, 50), /cut short/],
    ['pbkdf2:sha256:1000$salt$', /cut short/],
    [`{pbkdf2@SpringSecurity_v5_8}${'ab'.repeat(48)}`, /Spring's PBKDF2 hash, which is not supported/],
    ['{CRYPT}abJnggxhB/yWI', /DES crypt/],
    ['{CRYPT}{PLAIN}open', /not supported/],
    [`base64:${btoa(HASH.slice(0, 45))}`, /45 characters, not 60/]
  ]
  for (const [password, message] of refused) {
    t.match(await startError(t, { users: { ops: password } }), { message }, password.slice(0, 20))
  }
})

t.test('needsRehash looks through a label', async (t) => {
  const hashes = [`{bcrypt}${HASH}`, `base64:${btoa(HASH)}`, aspNet2(), `bcrypt_sha256$${HASH}`]
  t.strictSame(hashes.map((hash) => needsRehash(hash, { cost: 4 })), [false, false, true, true])
})
