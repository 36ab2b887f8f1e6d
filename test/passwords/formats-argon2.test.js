'use strict'

// Node's own argon2 and hash-wasm must give the same verdicts. CI runs this file on a Node with it and on one without.
const crypto = require('node:crypto')
const { argon2Verify } = require('hash-wasm')
const t = require('tap')
const { hashPassword, verifyPassword } = require('fastify-basic-guard')
const { ARGON2, PASSWORD } = require('../support/foreign-hashes')
const { run } = require('../support/programs')

// Made by argon2 0.45.2.
const OF_NOTHING = '$argon2id$v=19$m=8,t=1,p=1$PDtfD0dNafm4hpozkYcwuw$QsBqf4NZCItvks9fei/Ltp9weVn/R6u3m5bm0+Mvh+Y'
const OF_A_DASH = '$argon2id$v=19$m=8,t=1,p=1$oM3TwjlNIH0R/abwYmbGFQ$9AdHmJGO931a6tJqSn9fsCJcAk0+f+QWMgvRplahrcc'

t.test("the reference implementation's hashes admit only their password", async (t) => {
  for (const { madeBy, hash } of ARGON2) {
    t.strictSame([await verifyPassword(PASSWORD, hash), await verifyPassword('other', hash)], [true, false], madeBy)
  }
})

t.test('an empty password matches no hash', async (t) => {
  const verdicts = [verifyPassword('', OF_NOTHING), verifyPassword('', OF_A_DASH), verifyPassword('-', OF_A_DASH)]
  t.strictSame(await Promise.all(verdicts), [false, false, true])
})

t.test('hash-wasm reads what hashPassword writes', async (t) => {
  const hash = await hashPassword(PASSWORD, { algorithm: 'argon2id', cost: 1 })
  t.ok(await argon2Verify({ password: PASSWORD, hash }))
})

/** Verifies in a process that may start no worker, so that the hash runs where `setUp` has run. */
async function onMainThread (setUp) {
  const script = `${setUp}
    require('fastify-basic-guard').verifyPassword('-', '${OF_A_DASH}').then((isRight) => {
      console.log(JSON.stringify({ isRight, usedWasm: Object.keys(require.cache).join().includes('hash-wasm') }))
    })`
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission'
  return JSON.parse((await run('node', [flag, '--allow-fs-read=*', '-e', script])).stdout)
}

t.test('hash-wasm is loaded only where Node has no argon2', async (t) => {
  t.strictSame(await onMainThread(''), { isRight: true, usedWasm: crypto.argon2Sync === undefined })
})

t.test("hash-wasm stands in where Node's OpenSSL has no argon2", async (t) => {
  const setUp = "require('node:crypto').argon2Sync = () => { throw new Error('Argon2 algorithm not supported') }"
  t.strictSame(await onMainThread(setUp), { isRight: true, usedWasm: true })
})
