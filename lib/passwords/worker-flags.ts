// Which of Node's command-line flags a hash worker gets. Most must not reach it: `--input-type`
// breaks a worker, and `--require` would run the app's code there. But a worker that lacks the
// flags of the permission model runs outside of it.

// Node reads "_" in a flag's name as "-".
const TURNS_ON_PERMISSIONS = /(?:^|[\s"])--(?:experimental[-_])?permission\b/
const GRANTS_PERMISSION = /^--allow[-_](?!natives)/
const HAS_SEPARATE_VALUE = /^--allow[-_]fs[-_](?:read|write)$/

/** Undefined lets the worker inherit all settings. It reads `NODE_OPTIONS` in any case. */
export function workerFlags (): string[] | undefined {
  const { execArgv, env } = process
  // With this flag, an error from a worker shows our TypeScript too.
  const sourceMaps = execArgv.filter((argument) => argument === '--enable-source-maps')
  if (!('permission' in process)) return sourceMaps

  const flags = execArgv.filter((argument, index) => {
    const isValue = HAS_SEPARATE_VALUE.test(execArgv[index - 1] ?? '')
    return isValue || isPermissionFlag(argument)
  })

  // The model can also come from a configuration file, or from a variable that is gone by now.
  const visible = [...flags, env.NODE_OPTIONS ?? '']
  const isVisible = visible.some((text) => TURNS_ON_PERMISSIONS.test(text))
  return isVisible ? [...flags, ...sourceMaps] : undefined
}

function isPermissionFlag (argument: string): boolean {
  if (!argument.startsWith('--')) return false
  return TURNS_ON_PERMISSIONS.test(argument) || GRANTS_PERMISSION.test(argument)
}
