// The little that the store needs of a client, in the dialects of `ioredis` and `redis`.
import { invalidOption } from '../../core/errors'

/** A client from `ioredis` or `redis`: for one server, a cluster or a sentinel set-up. */
export interface RedisClient {
  eval: (...args: never[]) => unknown
}

interface IoRedis {
  defineCommand: unknown
  eval: (script: string, keyCount: number, ...args: string[]) => Promise<unknown>
  call: (...command: string[]) => Promise<unknown>
  nodes?: (role: 'master') => IoRedis[]
}

interface NodeRedis {
  eval: (script: string, options: { keys: string[], arguments: string[] }) => Promise<unknown>
  sendCommand: (command: string[]) => Promise<unknown>
}

/** With `legacyMode`, as `connect-redis` 6 needs it, `redis` 4 takes callbacks, and keeps its promises in `v4`. */
interface NodeRedis4 {
  options?: { legacyMode?: boolean }
  v4: RedisClient
}

interface NodeRedisCluster extends Pick<NodeRedis, 'eval'> {
  sendCommand: (key: string, isReadOnly: boolean, command: string[]) => Promise<unknown>
  masters: unknown[]
  nodeClient: (master: unknown) => NodeRedis | Promise<NodeRedis>
}

interface NodeRedisSentinel extends Pick<NodeRedis, 'eval'> {
  sendCommand: (isReadOnly: boolean, command: string[]) => Promise<unknown>
}

export type Send = (...command: string[]) => Promise<unknown>

export interface Connection {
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

function evalOn (client: Pick<NodeRedis, 'eval'>): Connection['run'] {
  return (script, key, ...args) => client.eval(script, { keys: [key], arguments: args })
}

function clusterConnection (cluster: NodeRedisCluster): Connection {
  // The `eval` of `redis` 4 does not find its key, and sends the script to any node. Later versions have no
  // `commandsExecutor`, and need their `eval`, because only that applies a `keyPrefix`.
  const runOnVersion4: Connection['run'] = (script, key, ...args) =>
    cluster.sendCommand(key, false, ['EVAL', script, '1', key, ...args])
  return {
    run: 'commandsExecutor' in cluster ? runOnVersion4 : evalOn(cluster),
    async masters () {
      const nodes = await Promise.all(cluster.masters.map((master) => cluster.nodeClient(master)))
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
  const version4 = client as unknown as NodeRedis4
  if (version4.options?.legacyMode) return connectionOf(version4.v4)
  if ('send_command' in client || client.constructor?.name === 'RedisLegacyClient') {
    throw invalidOption('redisStore', 'got a client that takes callbacks. ' +
      'Use "redis" 4 or later, and pass the client itself, not the result of its legacy().')
  }
  if ('nodeClient' in client) return clusterConnection(client as unknown as NodeRedisCluster)
  // A sentinel client has `getMasterNode`, and the lease that it hands out has `release`.
  const send: Send = 'getMasterNode' in client || 'release' in client
    ? (...command) => (client as unknown as NodeRedisSentinel).sendCommand(false, command)
    : (...command) => (client as unknown as NodeRedis).sendCommand(command)
  return { run: evalOn(client as NodeRedis), masters: async () => [send] }
}
