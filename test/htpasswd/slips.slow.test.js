'use strict'

// What editors, chat programs and the habits of other formats leave in a file.
const t = require('tap')
const { guardedApp, startError } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { cli, folder } = require('../support/programs')

const HASH = bcrypt('right')
const SCRYPT = `$scrypt$ln=4,r=8,p=1$c2FsdA$${'A'.repeat(43)}`

function appWith (t, users, groups = '') {
  const path = folder(t, { users, groups })
  return guardedApp(t, { htpasswd: { path: path('users'), groups: path('groups') } })
}

/** The app's warnings, but for the one that every plain password gets. */
const fileWarnings = (app) => app.logs.filter(({ code }) => code === 'FST_BASIC_AUTH_FILE').map(({ msg }) => msg)

t.test('what surrounds a hash is named as the cause, and no shell is blamed', async (t) => {
  const follows = /a comment or other text follows the hash/
  const causes = [
    [`ops:${HASH} # hunter2`, follows],
    [`ops:${HASH}\t# hunter2: for now`, follows],
    [`ops:${HASH}#hunter2`, follows],
    [`ops:${HASH} // hunter2`, follows],
    [`ops:${HASH};`, follows],
    [`ops:${HASH},hunter2`, follows],
    [`ops:${SCRYPT}, hunter2`, follows],
    [`ops:base64:${btoa(HASH)} # hunter2`, follows],
    ['ops:x # hunter2', follows],
    ['ops: # hunter2', follows],
    [`ops:"${HASH}"`, /has quotes around it/],
    [`ops:“${HASH}”`, /has quotes around it/],
    [`ops:\u200b${HASH}`, /invisible character/],
    [`ops:${HASH}\u200e`, /invisible character/],
    ['\u200b# hunter2', /invisible character/],
    ['\u2060', /invisible character/]
  ]
  for (const [line, cause] of causes) {
    const { code, message } = await startError(t, { htpasswd: folder(t, { file: `${line}\n` })('file') })
    t.equal(code, 'FST_BASIC_AUTH_INVALID_FILE')
    t.match(message, cause, line)
    t.notMatch(message, /shell|hunter2|\$2/)
  }
})

t.test('a name or a plain password that no one will type gets a warning, and stays as it is', async (t) => {
  const causes = [
    [`\u200bops:${HASH}`, /invisible character U\+200B/],
    [`ops\u200d:${HASH}`, /invisible character U\+200D/],
    [`o\u00adps:${HASH}`, /invisible character U\+00AD/],
    [`"ops":${HASH}`, /a quote is read as part of a name/],
    [`“ops”:${HASH}`, /a quote is read as part of a name/],
    [`;ops:${HASH}`, /start no comment/],
    [`// ops:${HASH}`, /start no comment/],
    ['ops:{PLAIN}right # for now', /a comment after a password/],
    ['ops:{PLAIN}"right"', /quotes around a password/],
    ['ops:{PLAIN}right\u200b', /the password has an invisible character/],
    ['ops:{PLAIN}right\u00a0now', /the password has a no-break space/]
  ]
  for (const [line, cause] of causes) {
    const app = await appWith(t, `ann:${HASH}\n${line}\n`)
    const statuses = { ann: await app.status('ann', 'right'), ops: await app.status('ops', 'right') }
    t.strictSame(statuses, { ann: 200, ops: 401 }, line)
    t.match(fileWarnings(app), { length: 1, 0: new RegExp(`users:2: (?!.*right).*${cause.source}`) })
  }
})

t.test('a line with an invisible character does not displace the one that was added for it', async (t) => {
  const app = await appWith(t, `\u200bops:${bcrypt('old')}\nops:${HASH}\n`)
  const statuses = { old: await app.status('ops', 'old'), right: await app.status('ops', 'right') }
  t.strictSame(statuses, { old: 401, right: 200 })
})

t.test('a group line that may cost a user her role gets a warning', async (t) => {
  const causes = [
    ['admin: “jo ann” ops', /a curly quote/],
    ['admin: ‘ops’', /a curly quote/],
    ['admin: „ops“', /a curly quote/],
    ['admin: «ops»', /a curly quote/],
    ['admin: o’neil', /a curly quote/],
    ['admin: ann; ops', /a ";" or another separator/],
    ['admin: ann;ops', /a ";" or another separator/],
    ['admin: ann|ops', /a ";" or another separator/],
    ['admin: ann、ops', /a comma/],
    ['admin: [ann ops]', /a bracket/],
    ['admin: ann staff: ops', /a second ":"/],
    ['admin: ann# ops has left', /starts no comment/],
    ['admin: ann // ops has left', /start no comment/],
    ['admin: \u200bops', /invisible character U\+200B/],
    ['admin: "ops\u200b"', /invisible character U\+200B/],
    ['\u200badmin: ops', /invisible character U\+200B/],
    ['"admin": ops', /a quote is read as part of a name/],
    ['; admin: ops', /start no comment/]
  ]
  for (const [line, cause] of causes) {
    const app = await appWith(t, `ops:${HASH}\n`, `staff: ops\n${line}\n`)
    t.match(fileWarnings(app), { length: 1, 0: new RegExp(`groups:2: .*${cause.source}`) }, line)
  }
})

t.test('names that are spelled with joiners, marks or quotes get no warning', async (t) => {
  const names = ['علی\u200cرضا', '👩\u200d💻', '❤\ufe0f', '李', 'o’neil', 'a;b', 'ann#1234', 'a+b@example.com']
  const users = names.map((name) => `${name}:${HASH}\n`).join('')
  const app = await appWith(t, users, `cn=staff,ou=x: ${names.map((name) => `"${name}"`).join(' ')} 李\n`)
  for (const name of names) t.strictSame((await app.as(name, 'right')).json().user.roles, ['cn=staff,ou=x'], name)
  t.strictSame(fileWarnings(app), [])
})

t.test('the same fault on many lines is counted in full', async (t) => {
  const app = await appWith(t, `ops:${HASH}\n`, 'admin: ann;ops\n'.repeat(500))
  t.match(fileWarnings(app), { length: 11, 10: /490 more lines have problems/ })
})

t.test('the CLI names an invisible character too', async (t) => {
  const file = folder(t, { file: `\u200bops:${HASH}\n` })('file')
  const [checked, verified, removed, hashed] = await Promise.all([
    cli(['check', file]),
    cli(['verify', file, 'ops'], 'right'),
    cli(['remove', file, 'ops']),
    cli(['hash', '--cost', '4'], 'right\u200b')
  ])
  t.match(checked, { code: 1, stdout: /file:1: .*U\+200B/ })
  t.match(verified, { code: 1, stderr: /no user "ops"\.\n.*file:1: .*U\+200B/ })
  t.match(removed, { code: 1, stderr: /no user "ops"\.\n.*file:1: .*U\+200B/ })
  t.match(hashed, { code: 0, stderr: /has an invisible character/ })
  t.match(await cli(['add', file, '\u200bann', '--cost', '4'], 'right'), { code: 0, stderr: /U\+200B/ })
})

t.test('a line of spaces beside a piped password is ignored', async (t) => {
  const file = folder(t, { file: `ops:${HASH}\n` })('file')
  t.match(await cli(['verify', file, 'ops'], 'right\r\n \r\n'), { code: 0, stderr: 'The password is right.' })
})
