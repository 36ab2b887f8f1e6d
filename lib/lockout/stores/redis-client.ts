// The little that the store needs of a client, in the dialects of `ioredis` and `redis`.
import { invalidOption } from '../../core/errors'

/** A client from `ioredis` or `redis`: for one server, a cluster or a sentinel set-up. */
export interface RedisClient {
  eval: (...args: never[]) => unknown
}

interface IoRedis {
  eval: (script: string, keyCount: number, ...args: string[]) => Promise<unknown>
  call: (...command: string[]) => Promise<unknown>
  nodes?: (role: 'master') => IoRedis[]
}

interface NodeRedis {
  eval: (script: string, options: { keys: string[], arguments: string[] }) => Promise<unknown>
  /** Before the command, a sentinel client wants to know whether it only reads, and a cluster also its key. */
  sendCommand: (...args: [string[]] | [boolean, string[]] | [string, boolean, string[]]) => Promise<unknown>
  /** With `legacyMode`, as `connect-redis` 6 needs it, `redis` 4 takes callbacks, and keeps its promises in `v4`. */
  options?: { legacyMode?: boolean }
  v4: RedisClient
  /** These two are a cluster's. */
  masters: unknown[]
  nodeClient?: (master: unknown) => NodeRedis | Promise<NodeRedis>
}

type Send = (...command: string[]) => Promise<unknown>

interface Connection {
  /** Runs a script on one key. */
  run: (script: string, key: string, ...args: string[]) => Promise<unknown>
  /** A way to send a raw command to each server that holds keys. */
  masters: () => Promise<Send[]>
}

function ioredisConnection (client: IoRedis): Connection {
  return {
    run: (script, key, ...args) => client.eval(script, 1, key, ...args),
    masters: async () => (client.nodes?.('master') ?? [client]).map((node) => (...command) => node.call(...command))
  }
}

function nodeRedisConnection (client: NodeRedis): Connection {
  const nodeClient = client.nodeClient?.bind(client)
  // A sentinel client has `getMasterNode`, and the lease that it hands out has `release`.
  const isSentinel = nodeClient === undefined && ('getMasterNode' in client || 'release' in client)
  // In a cluster, the `eval` of `redis` 4 does not find its key, and sends the script to any node. Later versions have
  // no `commandsExecutor`, and need their `eval`, because only that applies a `keyPrefix`.
  const missesKey = nodeClient !== undefined && 'commandsExecutor' in client
  return {
    run: (script, key, ...args) => missesKey
      ? client.sendCommand(key, false, ['EVAL', script, '1', key, ...args])
      : client.eval(script, { keys: [key], arguments: args }),
    async masters () {
      if (isSentinel) return [(...command) => client.sendCommand(false, command)]
      const nodes = nodeClient === undefined ? [client] : await Promise.all(client.masters.map((it) => nodeClient(it)))
      return nodes.map((node) => (...command) => node.sendCommand(command))
    }
  }
}

export function connectionOf (client: RedisClient): Connection {
  if (typeof client?.eval !== 'function') {
    throw invalidOption('redisStore', 'needs an "ioredis" or "redis" client. ' +
      'With @fastify/redis, await its registration before you pass app.redis.')
  }
  if ('defineCommand' in client) return ioredisConnection(client as unknown as IoRedis)
  const nodeRedis = client as NodeRedis
  if (nodeRedis.options?.legacyMode) return connectionOf(nodeRedis.v4)
  if ('send_command' in client || client.constructor?.name === 'RedisLegacyClient') {
    throw invalidOption('redisStore', 'got a client that takes callbacks. ' +
      'Use "redis" 4 or later, and pass the client itself, not the result of its legacy().')
  }
  return nodeRedisConnection(nodeRedis)
}
