'use strict'

const t = require('tap')
const { forgivenessSuite } = require('./forgiveness')

t.test('in memory', (t) => forgivenessSuite(t, () => ({})))
