'use strict'

const t = require('tap')
const { bareApp, whoami } = require('../support/app')
const { recipe } = require('../support/manual')
const { LOGIN, runModule, setEnv } = require('../support/samples')

const { BASIC_AUTH_USERNAME: name, BASIC_AUTH_PASSWORD: password } = LOGIN
const METRICS_PASSWORD = '9f1c'.repeat(12)

t.test("the manual's recipe counts logins in Prometheus", async (t) => {
  setEnv(t, { ...LOGIN, METRICS_PASSWORD })
  const app = await runModule(recipe('js prometheus'), { app: bareApp(t) })
  app.get('/', whoami)
  app.get('/admin', { config: { basicAuth: { roles: ['admin'] } } }, whoami)
  const scrape = () => app.as('prometheus', METRICS_PASSWORD, '/metrics')

  await app.anonymous()
  await app.as(name, password)
  await app.as(name, password, '/admin')
  await app.as(name, 'wrong')
  for (const stranger of ['ann', 'bob', 'eve']) await app.as(stranger, 'wrong')
  await scrape()

  const { body, headers } = await scrape()
  t.match(headers['content-type'], /^text\/plain; version=0\.0\.4/)
  t.strictSame(body.match(/^basic_auth.*/gm), [
    'basic_auth_logins_total{result="success"} 1',
    'basic_auth_logins_total{result="forbidden"} 1',
    'basic_auth_logins_total{result="wrong-password"} 1',
    'basic_auth_logins_total{result="unknown-user"} 3'
  ])

  t.equal(await app.anonymous('/metrics'), 401, 'the metrics need a login')
  t.equal(await app.status(name, password, '/metrics'), 401, "and a user's will not do")
  t.equal(await app.status('prometheus', METRICS_PASSWORD), 401, "the scraper's opens nothing else")
  t.strictSame(app.warnings(), [])
})
