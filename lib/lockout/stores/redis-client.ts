// The little that the store needs of a client, in the dialects of `ioredis` and `redis`.
import { invalidOption } from '../../core/errors'

/** A client from `ioredis` or `redis`: for one server, a cluster or a sentinel set-up. */
export interface RedisClient {
  eval: (...args: never[]) => unknown
}

interface IoRedis {
  eval: (script: string, keyCount: number, ...args: string[]) => Promise<unknown>
  call: (...command: string[]) => Promise<unknown>
  /** Only a cluster has this. */
  nodes?: (role: 'master') => IoRedis[]
}

type SendCommandArguments =
  | [command: string[]] // One server
  | [isReadonly: boolean, command: string[]] // A sentinel set-up
  | [key: string, isReadonly: boolean, command: string[]] // A cluster

interface NodeRedis {
  eval: (script: string, options: { keys: string[], arguments: string[] }) => Promise<unknown>
  sendCommand: (...args: SendCommandArguments) => Promise<unknown>
  /** In `legacyMode`, which `connect-redis` 6 needs, `redis` 4 takes callbacks. */
  options?: { legacyMode?: boolean }
  /** The same client with promises, in `legacyMode`. */
  v4: RedisClient
  /** Only a cluster has these two. */
  masters: unknown[]
  nodeClient?: (master: unknown) => NodeRedis | Promise<NodeRedis>
}

export type Send = (...command: string[]) => Promise<unknown>

interface Connection {
  /** Runs a script on one key. */
  run: (script: string, key: string, ...args: string[]) => Promise<unknown>
  /** A way to send a raw command to each server that holds keys. */
  masters: () => Promise<Send[]>
}

const NOT_A_CLIENT =
  'needs an "ioredis" or "redis" client. ' +
  'With @fastify/redis, await its registration before you pass app.redis.'

const TAKES_CALLBACKS =
  'got a client that takes callbacks. ' +
  'Use "redis" 4 or later, and pass the client itself, not the result of its legacy().'

function isIoRedis (client: RedisClient): client is IoRedis {
  return 'defineCommand' in client
}

function ioredisConnection (client: IoRedis): Connection {
  return {
    run (script, key, ...args) {
      return client.eval(script, 1, key, ...args)
    },

    async masters () {
      const nodes = client.nodes?.('master') ?? [client]
      return nodes.map((node) => node.call.bind(node))
    }
  }
}

function nodeRedisConnection (client: NodeRedis): Connection {
  const nodeClient = client.nodeClient?.bind(client)
  const isCluster = nodeClient !== undefined
  const isVersion4 = 'commandsExecutor' in client
  // A sentinel client has `getMasterNode`, and the lease that it hands out has `release`.
  const isSentinel = !isCluster && ('getMasterNode' in client || 'release' in client)

  return {
    run (script, key, ...args) {
      // In a cluster, the `eval` of `redis` 4 overlooks its key, and picks any node.
      if (isCluster && isVersion4) {
        return client.sendCommand(key, false, ['EVAL', script, '1', key, ...args])
      }
      // Later versions apply a `keyPrefix` in `eval`, and not in `sendCommand`.
      return client.eval(script, { keys: [key], arguments: args })
    },

    async masters () {
      if (isSentinel) {
        return [(...command) => client.sendCommand(false, command)]
      }
      const nodes = isCluster
        ? await Promise.all(client.masters.map((master) => nodeClient(master)))
        : [client]
      return nodes.map((node) => (...command) => node.sendCommand(command))
    }
  }
}

export function connectionOf (client: RedisClient): Connection {
  if (typeof client?.eval !== 'function') {
    throw invalidOption('redisStore', NOT_A_CLIENT)
  }
  if (isIoRedis(client)) return ioredisConnection(client)

  const nodeRedis = client as NodeRedis
  if (nodeRedis.options?.legacyMode) return connectionOf(nodeRedis.v4)

  const isVersion3 = 'send_command' in client
  const isLegacy = client.constructor?.name === 'RedisLegacyClient'
  if (isVersion3 || isLegacy) {
    throw invalidOption('redisStore', TAKES_CALLBACKS)
  }
  return nodeRedisConnection(nodeRedis)
}
