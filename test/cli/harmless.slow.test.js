'use strict'

const fs = require('node:fs')
const t = require('tap')
const { times } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { CLI, cli, folder, launch, needs, run } = require('../support/programs')
const { until } = require('../support/time')

const HASH = bcrypt('right')
const COMMAND = `"${process.execPath}" "${CLI}"`
const onLinux = (...programs) => process.platform === 'linux' ? needs(...programs) : { skip: 'needs Linux' }

const OTHER_FILES = {
  passwd: 'app:x:1000:1000::/home/app:/bin/sh\n',
  shadow: `root:*:19000:0:99999:7:::\napp:${HASH}:19000:0:99999:7:::\n`,
  group: 'app:x:1000:\n',
  gshadow: 'app:!::\n',
  'YAML of keys': 'services:\n  app:\n',
  'YAML of one key': 'services:\n',
  'YAML with a hash': `users:\n  app: ${HASH}\n`,
  'YAML with a list': `users:\n  - app:${HASH}\n`,
  '.env': `BASIC_AUTH_USERS=app:${HASH}\n`,
  'notes with a line of a password file': `Staging\nAsk ops for access.\napp:${HASH}\n`
}

for (const [kind, text] of Object.entries(OTHER_FILES)) {
  t.test(`add and remove leave ${kind} alone`, async (t) => {
    const file = folder(t, { file: text })('file')
    const results = await Promise.all(['add', 'remove'].map((command) => cli([command, file, 'app'], 'new')))
    t.match(results, Array(2).fill({ code: 2, stderr: 'was left alone' }))
    t.equal(fs.readFileSync(file, 'utf8'), text)
  })
}

t.test('add takes a password file with spaces, remarks, odd names or a broken line', async (t) => {
  for (const text of ['# none yet\n', `a : ${HASH}\n`, `a:${HASH}:42:sales\nb:\nc:\n`, `CN=a:${HASH}\noops\n`]) {
    t.equal((await cli(['add', folder(t, { file: text })('file'), 'ops', '--cost', '4'], 'new')).code, 0, text)
  }
})

t.test('add says when it enables a disabled user, and only then', async (t) => {
  const file = folder(t, { file: `ops:!${HASH}\n` })('file')
  const add = async () => (await cli(['add', file, 'ops', '--cost', '4'], 'new')).stderr
  t.match(await add(), 'was disabled, and is now enabled')
  t.equal(await add(), 'Changed the password of "ops".\n')
})

t.test('a new file obeys the umask', needs('bash'), async (t) => {
  for (const [umask, mode] of [['077', 0o600], ['022', 0o640], ['000', 0o640]]) {
    const file = folder(t)('file')
    await run('bash', ['-c', `umask ${umask}; ${COMMAND} add "${file}" ops --cost 4`], { input: 'new' })
    t.equal(fs.statSync(file).mode & 0o777, mode, umask)
  }
})

const SYSTEMS = {
  'with GNU cp': '',
  'without it': "require('node:child_process').spawnSync = () => ({ status: null, stdout: null })"
}
const ACLS = {
  'an entry that lets a user in': 'chmod 600 file; setfacl -m u:33:r file',
  'an entry that keeps a user out': 'chmod 644 file; setfacl -m u:33:- file',
  "its folder's default entry": 'chmod 640 file; setfacl -d -m u:33:r .'
}

for (const [system, preload] of Object.entries(SYSTEMS)) {
  const command = (path, ...args) => run('node', ['-r', path('preload.js'), CLI, ...args], { input: 'new' })

  for (const [acl, setUp] of Object.entries(ACLS)) {
    t.test(`${system}, a file with ${acl} keeps its access`, onLinux('setfacl', 'bash'), async (t) => {
      const path = folder(t, { file: `ann:${HASH}\nops:${HASH}\n`, 'preload.js': preload })
      t.equal((await run('bash', ['-ec', setUp], { cwd: path() })).code, 0)
      const access = async () => (await run('getfacl', [path('file')])).stdout
      const [before, { ino }] = [await access(), fs.statSync(path('file'))]
      await command(path, 'remove', path('file'), 'ann')
      t.strictSame([fs.readFileSync(path('file'), 'utf8'), await access()], [`ops:${HASH}\n`, before])
      t.equal(fs.statSync(path('file')).ino === ino, preload !== '', 'only without cp is it still the old file')
    })
  }

  t.test(`${system}, five adds at once lose no user and leave no lock`, async (t) => {
    const path = folder(t, { file: '', 'preload.js': preload })
    fs.utimesSync(path('file'), 0, 0)
    await times(5, (index) => command(path, 'add', path('file'), `user${index}`, '--cost', '4'))
    const users = fs.readFileSync(path('file'), 'utf8').match(/^user\d:/gm)
    t.strictSame([users.length, fs.readdirSync(path()).sort()], [5, ['file', 'preload.js']])
  })
}

t.test('a generated password that cannot be printed is not set', onLinux('bash', 'mkfifo'), async (t) => {
  const closedPipe = 'mkfifo pipe; exec 3<>pipe >pipe 3<&-; rm pipe'
  for (const redirect of ['exec >/dev/full', closedPipe]) {
    const path = folder(t, { file: `ops:${HASH}\n` })
    const script = `${redirect}; ${COMMAND} add file ops --generate --cost 4`
    const result = await run('bash', ['-c', script], { cwd: path() })
    t.match(result, { code: 2, stderr: /standard output.*Nothing was changed/ })
    t.strictSame([fs.readFileSync(path('file'), 'utf8'), fs.readdirSync(path())], [`ops:${HASH}\n`, ['file']])
  }
  const full = await run('bash', ['-c', `${COMMAND} hash --cost 4 >/dev/full`], { input: 'new' })
  t.match(full, { code: 2, stderr: 'ENOSPC' })
})

/** Runs a shell script in a terminal of its own, and types `keys` at its first prompt. */
async function typing (t, shell, script, keys) {
  const path = folder(t, { script })
  const { child, output, ended } = launch('script', ['-qec', `exec ${shell} script`, '/dev/null'], { cwd: path() })
  t.teardown(() => child.kill())
  await until(() => output.stdout.includes('Password: '))
  child.stdin.write(keys)
  return { ...await ended, files: fs.readdirSync(path()) }
}

for (const shell of ['bash', 'sh']) {
  t.test(`Ctrl-C at the prompt ends a loop in ${shell}`, onLinux('script', shell), async (t) => {
    const loop = `for user in ann bo; do ${COMMAND} add file $user; echo "went on"; exit; done`
    const { code, stdout, files } = await typing(t, shell, loop, 'half\x03')
    t.strictSame([code, stdout.includes('went on'), files], [130, false, ['script']])
  })
}

t.test('a password or a name in Latin-1 is refused at a terminal', onLinux('script', 'bash'), async (t) => {
  const typed = await typing(t, 'bash', `${COMMAND} add file ops`, Buffer.from('caf\xe9\rcaf\xe9\r', 'latin1'))
  t.match(typed, { code: 2, stdout: 'does not send UTF-8', files: { length: 1 } })
  const named = await run('bash', ['-c', `${COMMAND} add file $'zo\\xeb'`], { input: 'new', cwd: folder(t)() })
  t.match(named, { code: 2, stderr: 'not in UTF-8' })
})
