'use strict'

// docs/testing.md, saved as two files and run by Node's own runner.
const t = require('tap')
const { recipe } = require('../support/manual')
const { run } = require('../support/programs')
const { project } = require('../support/samples')

const APP = recipe('js testing-app')
const TESTS = ['login', 'routes', 'lockout'].map((name) => recipe(`js testing-${name}`)).join('\n')

function runTests (t, app, tests = TESTS) {
  const path = project(t, { 'app.mjs': app, 'app.test.mjs': tests })
  return run('node', ['--test', '--test-reporter=tap'], { cwd: path() })
}

t.test('the tests pass, with no warning', async (t) => {
  const { code, stdout, stderr } = await runTests(t, APP)
  t.match({ code, stdout }, { code: 0, stdout: /# pass 3\n/ })
  t.notMatch(stdout + stderr, 'FST_BASIC_AUTH')
})

t.test('each of them fails once the route is open', async (t) => {
  const opened = APP.replace("['/health']", "['/health', '/orders']")
  t.match(await runTests(t, opened), { code: 1, stdout: /# fail 3\n/ })
})

t.test('the test of the cookie passes, and fails once the cookie is off', async (t) => {
  const tests = `${recipe('js testing-login')}\n${recipe('js testing-cookie')}`
  t.match(await runTests(t, APP, tests), { code: 0, stdout: /# pass 2\n/ })
  const withoutCookie = APP.replace('cookie: true', 'cookie: false')
  t.match(await runTests(t, withoutCookie, tests), { code: 1, stdout: /# fail 1\n/ })
})

t.test('with enabled: false, the app starts with no users, and each test fails', async (t) => {
  const switchedOff = TESTS.replace("users: { ann: 'open sesame' }", 'enabled: false')
  const { stdout } = await runTests(t, APP, switchedOff)
  t.match(stdout, /# fail 3\n/)
  t.equal(stdout.match(/code: 'ERR_ASSERTION'/g).length, 3)
})
