'use strict'

const neostandard = require('neostandard')

module.exports = [
  ...neostandard({ ts: true, noJsx: true, ignores: neostandard.resolveIgnoresFromGitignore() }),
  { files: ['**/*.ts'], rules: { '@typescript-eslint/no-explicit-any': 'error' } }
]
