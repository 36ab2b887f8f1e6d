'use strict'

// `docker run --env-file` and secret files keep the quotes and comments that a shell would remove.
const t = require('tap')
const { optionsFromEnv } = require('fastify-basic-guard')
const { bcrypt } = require('../support/hashes')
const { folder, run } = require('../support/programs')

const HASH = bcrypt('right')
const OPS = { BASIC_AUTH_USERNAME: 'ops' }

/** The same variables, once as they are and once with the last one in a file. */
function bothForms (t, env) {
  const [name, value] = Object.entries(env).at(-1)
  const path = folder(t, { secret: `${value}\n` })('secret')
  return [env, { ...env, [name]: undefined, [`${name}_FILE`]: path }]
}

function warningsOf (t, env) {
  const calls = t.capture(process, 'emitWarning')
  optionsFromEnv(env)
  calls.restore()
  return calls.args().map(([message]) => message)
}

t.test('what surrounds a hash is named as the cause', async (t) => {
  const causes = [
    [{ ...OPS, BASIC_AUTH_PASSWORD_HASH: `${HASH} # for now` }, /other text follows the hash/],
    [{ ...OPS, BASIC_AUTH_PASSWORD: `${HASH} # for now` }, /other text follows the hash/],
    [{ BASIC_AUTH_USERS: `ops:${HASH} # for now, or longer` }, /other text follows the hash/],
    [{ ...OPS, BASIC_AUTH_PASSWORD_HASH: `'${HASH}'` }, /has quotes around it/],
    [{ ...OPS, BASIC_AUTH_PASSWORD_HASH: `\u200b${HASH}` }, /invisible character/]
  ]
  for (const [env, cause] of causes) {
    for (const form of bothForms(t, env)) t.throws(() => optionsFromEnv(form), cause)
  }
})

t.test('a name or a password that no one will type gets a warning, which quotes no secret', async (t) => {
  const causes = [
    [{ BASIC_AUTH_PASSWORD: 'hunter2', BASIC_AUTH_USERNAME: '\u200bops' }, /^BASIC_AUTH_USERNAME.*U\+200B/],
    [{ BASIC_AUTH_PASSWORD: 'hunter2', BASIC_AUTH_USERNAME: '"ops"' }, /^BASIC_AUTH_USERNAME.*a quote/],
    [{ BASIC_AUTH_PASSWORD: 'hunter2', BASIC_AUTH_USERNAME: 'ops # us' }, /^BASIC_AUTH_USERNAME.*a comment/],
    [{ ...OPS, BASIC_AUTH_PASSWORD: 'hunter2\u200b' }, /^BASIC_AUTH_PASSWORD.*invisible character/],
    [{ ...OPS, BASIC_AUTH_PASSWORD: '"hunter2"' }, /^BASIC_AUTH_PASSWORD.*quotes around/],
    [{ ...OPS, BASIC_AUTH_PASSWORD: 'hunter2 # for now' }, /^BASIC_AUTH_PASSWORD.*a comment/],
    [{ BASIC_AUTH_USERS: `ann:${HASH},\u200bops:${HASH}` }, /^BASIC_AUTH_USERS.*U\+200B/],
    [{ BASIC_AUTH_USERS: 'ops:{PLAIN}hunter2 # for now' }, /^BASIC_AUTH_USERS.*a comment/]
  ]
  for (const [env, cause] of causes) {
    for (const form of bothForms(t, env)) {
      const warnings = warningsOf(t, form)
      t.match(warnings, { length: 1, 0: cause })
      t.notMatch(warnings.join(), 'hunter2')
    }
  }
})

t.test('an ordinary password, one after {PLAIN}, and a locked one get none', async (t) => {
  for (const password of ['hunter#2', "hunter's 2", '{PLAIN}"hunter2"', HASH, `!${HASH} # locked`]) {
    t.strictSame(warningsOf(t, { ...OPS, BASIC_AUTH_PASSWORD: password }), [], password)
  }
})

t.test('a password that "#" has turned into a comment in a .env file is explained, and quotes cure it', async (t) => {
  const print = 'console.log(require("fastify-basic-guard").optionsFromEnv().users[0].password)'
  function load (value) {
    const file = folder(t, { env: `BASIC_AUTH_USERNAME=ops\nBASIC_AUTH_PASSWORD=${value}\n` })('env')
    return run('node', [`--env-file=${file}`, '-e', print])
  }
  t.match(await load('#hunter2'), { code: 1, stderr: /In a \.env file, "#" starts a comment/ })
  t.match(await load("'#hunter2'"), { code: 0, stdout: /^#hunter2\n$/ })
})
