'use strict'

// `validate` functions for @fastify/basic-auth, as its users write them.
const bcrypt = require('bcryptjs')

const HASH = '$2b$10$vbAnmgqVirD/RDRoS0HFHe0WB7K6bMLUanBiwfm2GteiVboo2oPN2'

module.exports = {
  /** bcrypt of "right", at cost 10. */
  HASH,
  equals (username, password, request, reply, done) {
    done(username === 'ops' && password === 'right' ? undefined : new Error('Wrong'))
  },
  async bcrypt (username, password) {
    if (!(await bcrypt.compare(password, HASH) && username === 'ops')) return new Error('Wrong')
  }
}
