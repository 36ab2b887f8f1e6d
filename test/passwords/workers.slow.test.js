'use strict'

// The hash workers keep to the limits that an operator has put on the process.
const t = require('tap')
const { header } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { folder, needs, run } = require('../support/programs')

const hasFlag = (flag) => process.allowedNodeEnvironmentFlags.has(flag)
const PERMISSION = hasFlag('--permission') ? '--permission' : '--experimental-permission'
const GRANTS = ['--allow-fs-read=*', '--allow-worker']

/** Hashes a password, and then has that very worker say whether it may write files. */
async function askWorker (t, flags, { env, before = '' } = {}) {
  const probe = folder(t, { 'probe.js': "module.exports = () => process.permission?.has('fs.write') ?? true" })
  const script = `Promise.all([import('piscina'), import('fastify-basic-guard')]).then(async ([piscina, guard]) => {
    ${before}
    const { prototype } = piscina.Piscina
    const { run } = prototype
    let pool
    prototype.run = function (...args) { return run.apply(pool = this, args) }
    await guard.hashPassword('right', { cost: 4 })
    console.log(JSON.stringify({ mayWrite: await pool.run(null, { filename: '${probe('probe.js')}' }) }))
  })`
  const variables = env === undefined ? [] : [`NODE_OPTIONS=${env.join(' ')}`]
  const { stdout, stderr } = await run('env', [...variables, process.execPath, ...flags, '-e', script])
  t.notMatch(stderr, 'NO_WORKER')
  return JSON.parse(stdout)
}

const RESTRICTED = {
  'on the command line': [[PERMISSION, ...GRANTS]],
  'with values as arguments of their own': [[PERMISSION, '--allow-fs-read', '*', '--allow-worker']],
  'beside --input-type': [['--input-type=module', PERMISSION, ...GRANTS, '--max-old-space-size=200']],
  'in NODE_OPTIONS': [['--input-type=module'], { env: [PERMISSION, ...GRANTS] }],
  'in both places': [[PERMISSION], { env: GRANTS }],
  'in NODE_OPTIONS that the app deletes': [
    [], { env: [PERMISSION, ...GRANTS], before: 'delete process.env.NODE_OPTIONS' }
  ]
}

for (const [where, [flags, options]] of Object.entries(RESTRICTED)) {
  t.test(`a worker stays inside the permission model, given ${where}`, async (t) => {
    t.strictSame(await askWorker(t, flags, options), { mayWrite: false })
  })
}

// Older versions have no such file. .ci/run runs these tests on Node 24 too.
if (parseInt(process.versions.node) >= 24) {
  t.test('a worker stays inside the permission model of a configuration file', async (t) => {
    const nodeOptions = { permission: true, 'allow-fs-read': '*', 'allow-worker': true }
    const path = folder(t, { 'node.json': JSON.stringify({ nodeOptions }) })('node.json')
    t.strictSame(await askWorker(t, [`--experimental-config-file=${path}`]), { mayWrite: false })
  })
}

t.test('without that model, --input-type breaks no worker', async (t) => {
  t.strictSame(await askWorker(t, ['--input-type=module']), { mayWrite: true })
})

const onLinux = process.platform === 'linux' ? needs('bash') : { skip: 'ulimit -v needs Linux' }
t.test('four workers fit under a ulimit -v of 2 GiB', onLinux, async (t) => {
  const wrong = ['a', 'b', 'c', 'd'].map((password) => header('ops', password))
  const script = `(async () => {
    const app = require('fastify')()
    const options = { users: { ops: '${bcrypt('right', 10)}' }, pool: { threads: 4 }, protect: true }
    await app.register(require('fastify-basic-guard'), options)
    const send = (authorization) => app.inject({ url: '/', headers: { authorization } })
    const replies = await Promise.all(${JSON.stringify(wrong)}.map(send))
    console.log(replies.map((reply) => reply.statusCode).join())
  })()`
  const limited = ['-c', 'ulimit -c 0 -v 2097152 && exec "$@"', 'bash', process.execPath, '-e', script]
  t.match(await run('bash', limited), { code: 0, stdout: '401,401,401,401' })
})
