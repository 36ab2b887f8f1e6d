'use strict'

const ts = require('typescript')

const OPTIONS = { strict: true, noEmit: true, target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.Node16, types: ['node'] }

/**
 * Compiles files as one program, since augmentations reach a whole program. Gives the errors in them and in our own
 * declarations, which `skipLibCheck` would hide. `sources` maps paths to text that stands in for a file.
 */
function typeErrors (files, sources = {}, options = {}) {
  const host = ts.createCompilerHost(OPTIONS)
  host.readFile = (path) => sources[path] ?? ts.sys.readFile(path)
  const program = ts.createProgram(files, { ...OPTIONS, ...options }, host)
  const checked = program.getSourceFiles().filter(({ fileName }) => !/node_modules\/(?!fastify-basic-guard\/dist)/.test(fileName))
  const diagnostics = [...program.getOptionsDiagnostics(), ...checked.flatMap((file) => [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)])]
  return diagnostics.map((diagnostic) => ts.formatDiagnostic(diagnostic, host))
}

module.exports = { typeErrors }
