'use strict'

// Each fault strikes again and again while clients send right and wrong logins over real sockets.
const { renameSync, writeFileSync } = require('node:fs')
const t = require('tap')
const { guardedApp, header, times } = require('../support/app')
const { bcrypt, watchWorkers } = require('../support/hashes')
const { folder } = require('../support/programs')
const { rawRequest, send } = require('../support/sockets')
const { sleep, until } = require('../support/time')

const HASH = bcrypt('right', 5)
const users = { ops: HASH }

/** Runs `faults` under load. Gives the statuses that right and wrong logins got. */
async function underLoad (app, faults) {
  await app.serve()
  const seen = { right: new Set(), wrong: new Set() }
  const load = { on: true, count: 0 }
  const clients = times(8, async (client) => {
    const kind = client % 2 === 0 ? 'right' : 'wrong'
    while (load.on && app.server.listening) {
      const authorization =
        kind === 'right' ? header('ops', 'right') : header(client === 1 ? 'eve' : 'ops', `guess ${load.count}`)
      load.count++
      seen[kind].add((await rawRequest(app, '/', { authorization })).statusCode)
    }
  })
  await until(() => seen.right.has(200) && seen.wrong.has(401))
  await faults()
  load.on = false
  await clients
  return { right: [...seen.right].sort(), wrong: [...seen.wrong].sort() }
}

async function repeat (count, pause, fault) {
  for (let index = 0; index < count; index++) {
    await fault(index)
    await sleep(pause)
  }
}

const unusual = ({ right, wrong }, allowed = []) =>
  [...right.filter((status) => status !== 200), ...wrong.filter((status) => status !== 401)].filter(
    (status) => !allowed.includes(status)
  )

t.test('workers that are killed', async (t) => {
  const workers = watchWorkers(t)
  const app = await guardedApp(t, { users, cache: false })
  const seen = await underLoad(app, () => repeat(12, 0, async (index) => {
    await sleep(index * 40)
    await Promise.all([...workers].map((worker) => worker.terminate()))
  }))
  t.strictSame([unusual(seen, [503]), [...seen.right, ...seen.wrong].includes(503)], [[], true])
  t.ok(await until(async () => await app.status('ops', 'right') === 200))
  t.strictSame(app.logged('warn'), [], 'hashes stay off the event loop')
})

t.test('a findUser that hangs, or answers too late', async (t) => {
  let calls = 0
  const findUser = async (name) => {
    if (++calls % 3 === 0) await (calls % 2 === 0 ? sleep(150) : new Promise(() => {}))
    if (calls % 7 === 0) throw new Error('down')
    return name === 'ops' ? { passwordHash: HASH } : null
  }
  const app = await guardedApp(t, { findUser, timeout: 50, lockout: { maxFailures: 1000 } })
  t.strictSame(await underLoad(app, () => sleep(1000)), { right: [200, 503], wrong: [401, 503] })
})

t.test('clients that leave mid-hash', async (t) => {
  const app = await guardedApp(t, { users, cache: false, lockout: { maxFailures: 1000 } })
  const seen = await underLoad(app, () => repeat(100, 0, async (index) => {
    const socket = send(app, '/', { authorization: header('ops', index % 2 === 0 ? 'right' : `leaving ${index}`) })
    await sleep(index % 15)
    socket.destroy()
  }))
  t.strictSame(seen, { right: [200], wrong: [401] })
})

t.test('a close with work in flight', async (t) => {
  const workers = watchWorkers(t)
  const app = await guardedApp(t, { users, cache: false })
  let injected
  const seen = await underLoad(app, async () => {
    injected = times(20, (index) => app.status('ops', `injected ${index}`))
    await sleep(10)
    await app.close()
  })
  const outcome = [unusual({ right: seen.right, wrong: [...seen.wrong, ...await injected] }, [0, 503]), workers.size]
  t.strictSame(outcome, [[], 0])
})

t.test('a password file that is replaced again and again', async (t) => {
  const path = folder(t, { file: `ops:${HASH}\n` })
  const app = await guardedApp(t, { htpasswd: path('file') })
  const seen = await underLoad(app, () => repeat(60, 20, async (index) => {
    const text = `user${index}:${HASH}\nops:${HASH}${index % 4 < 2 ? '\n' : ''}`
    if (index % 2 === 0) {
      writeFileSync(path('draft'), text)
      renameSync(path('draft'), path('file'))
      // On a busy machine, every poll could fall on a half-written file, which would rightly drop its users.
      return index % 8 === 0 ? sleep(250) : undefined
    }
    writeFileSync(path('file'), text.slice(0, (index * 7) % text.length))
    await sleep(30)
    writeFileSync(path('file'), text)
  }))
  t.strictSame(seen, { right: [200], wrong: [401] })
})
