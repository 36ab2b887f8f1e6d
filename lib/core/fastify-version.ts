import { readFileSync } from 'node:fs'
import type { FastifyInstance } from 'fastify'

/**
 * Fastify 5.12.2 gives its version as 5.12.1, so that one is looked up in its package.json. Call this in an `onReady`
 * hook: Fastify runs those from its lib/hooks.js, so the stack shows which of the installed copies made the app.
 */
export function versionOf ({ version }: FastifyInstance): string {
  if (version !== '5.12.1') return version
  const [, folder] = /at (?:[^(\n]*\()?(.+)[\\/]lib[\\/]hooks\.js:/.exec(new Error('Where').stack ?? '') ?? []
  try {
    return folder === undefined ? version : JSON.parse(readFileSync(`${folder}/package.json`, 'utf8')).version
  } catch {
    return version
  }
}
