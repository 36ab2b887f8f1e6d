// The deep copy that becomes `request.user`. It has no secrets, and can be sent as JSON. It takes
// three steps, each linear in the row's size: read the objects, find the cycles, and copy.
import { isObject, isPlainObject, ORDINARY_FIELD } from '../core/objects'
import { fieldsOf, isFlatValue, isSecretField } from './fields'
import { originalOf } from './originals'
import { forwardingPrototype, isCollection, isDateOrBytes } from './stand-in'

const MAX_DEPTH = 12

type Entry = [key: unknown, value: unknown]

/** One object in a user. It is read once, however many others refer to it. */
interface Node {
  /** The object itself, or the result of its `toJSON`. */
  contents: object
  /** Its fields or items, less the secrets. */
  entries: Entry[]
  /** The length of the shortest path to it from the user. */
  depth: number
  /** The nodes that refer to it, once for each reference. The first lies on that path. */
  parents: Node[]
  copy: object
  /** Only for a node that leads into a cycle: a second copy, of what leads into none. */
  stub?: object
}

/** The nodes by their objects, nearest to the user first. */
type Graph = Map<unknown, Node>

export function redactedCopyOf<Root extends object> (root: Root): Root {
  const graph = readGraph(root)
  const cyclic = nodesLeadingToCycles(graph)
  for (const [object, node] of graph) {
    if (cyclic.has(node)) node.stub = emptyCopyOf(object as object, node.contents)
  }
  const copyOfKey = keyCopierFor(graph)
  for (const node of graph.values()) fill(node, graph, copyOfKey)
  return graph.get(root)?.copy as Root
}

/** A field is dropped for its name, or for holding a whole hash. What a client sent has no say. */
function isShown ([key, value]: Entry): boolean {
  if (isSecretField(key, value)) return false
  if (value instanceof Uint8Array) return isFlatValue(Buffer.from(value).toString())
  return isObject(value) || isFlatValue(value)
}

/** Gives undefined for an object that stands for one value, such as a date or a database's id. */
function contentsOf (value: unknown): object | undefined {
  if (!isObject(value) || isDateOrBytes(value)) return undefined
  if (isCollection(value)) return value

  const fields = fieldsOf(value)
  if (fields !== value || isPlainObject(value)) return fields
  const isOneValue = 'toJSON' in value || Object.keys(value).length === 0
  return isOneValue ? undefined : fields
}

export function entriesOf (contents: object): Entry[] {
  if (contents instanceof Map) return [...contents]
  if (contents instanceof Set || Array.isArray(contents)) {
    return [...contents].map((item, index) => [index, item])
  }
  return Object.entries(contents)
}

function emptyCopyOf (object: object, contents: object): object {
  if (Array.isArray(contents)) return []
  if (contents instanceof Set) return new Set()
  if (contents instanceof Map) return new Map()

  const original = originalOf(object)
  if (isPlainObject(original)) return {}
  // A field of the original that the copy lacks was left out on purpose.
  const prototype = forwardingPrototype(original, (name, value) => {
    return Object.hasOwn(original, name) || !isShown([name, value])
  })
  return Object.create(prototype)
}

/** Step 1: a breadth-first search. */
function readGraph (root: object): Graph {
  const graph: Graph = new Map()

  function add (value: unknown, depth: number): void {
    if (!isObject(value) || graph.has(value)) return
    const contents = contentsOf(value)
    if (contents === undefined) return
    const entries = entriesOf(contents).filter(isShown)
    const copy = emptyCopyOf(value, contents)
    graph.set(value, { contents, entries, depth, parents: [], copy })
  }

  function addsNoLevel ([, value]: Entry): boolean {
    return graph.has(value) || contentsOf(value) === undefined
  }

  add(root, 0)
  // The loop also visits the nodes that it adds.
  for (const node of graph.values()) {
    if (node.depth >= MAX_DEPTH) {
      node.entries = node.entries.filter(addsNoLevel)
    }
    for (const [, value] of node.entries) {
      add(value, node.depth + 1)
      graph.get(value)?.parents.push(node)
    }
  }
  return graph
}

/** Step 2: removes nodes without children until none is left, as a topological sort does. */
function nodesLeadingToCycles (graph: Graph): Set<Node> {
  const childrenLeft = new Map<Node, number>()
  const removed: Node[] = []
  for (const node of graph.values()) {
    const children = node.entries.filter(([, value]) => graph.has(value))
    if (children.length === 0) removed.push(node)
    else childrenLeft.set(node, children.length)
  }

  for (const { parents } of removed) {
    for (const parent of parents) {
      const count = (childrenLeft.get(parent) ?? 0) - 1
      childrenLeft.set(parent, count)
      if (count > 0) continue
      childrenLeft.delete(parent)
      removed.push(parent)
    }
  }
  return new Set(childrenLeft.keys())
}

/**
 * Step 3. JSON cannot hold a cycle, so an object that leads into one is complete only where it is
 * nearest to the user. Elsewhere its stub takes its place, and inside itself it is left out.
 */
function fill (node: Node, graph: Graph, copyOfKey: (key: object) => object): void {
  const { copy, stub } = node
  for (const [originalKey, value] of node.entries) {
    const key = isObject(originalKey) ? copyOfKey(originalKey) : originalKey
    const child = graph.get(value)

    if (child?.stub === undefined) {
      const whole = child?.copy ?? copyOfValue(value)
      put(copy, key, whole)
      if (stub !== undefined) put(stub, key, whole)
      continue
    }

    if (!encloses(child, node)) {
      const isNearest = child.depth > node.depth
      put(copy, key, isNearest ? child.copy : child.stub)
    }
    // The stub of a list keeps all of its members, as stubs.
    const isMember = isCollection(node.contents) && !isCollection(child.contents)
    if (stub !== undefined && isMember) put(stub, key, child.stub)
  }
}

/** A Map's key that is also a field must equal that field, which may be a callback's copy. */
function keyCopierFor (graph: Graph): (key: object) => object {
  let copies: Map<unknown, object> | undefined
  return (key) => {
    copies ??= new Map([...graph].map(([object, { copy }]) => [originalOf(object), copy]))
    return copies.get(originalOf(key)) ?? key
  }
}

function copyOfValue (value: unknown): unknown {
  return value instanceof Date ? new Date(value) : value
}

/** Whether `outer` is `node` itself, or lies on the shortest path to it. */
function encloses (outer: Node, node: Node): boolean {
  if (outer === node) return true
  const [parent] = node.parents
  if (node.depth === 0 || parent === undefined) return false
  return encloses(outer, parent)
}

function put (copy: object, key: unknown, value: unknown): void {
  if (Array.isArray(copy)) {
    copy.push(value)
  } else if (copy instanceof Set) {
    copy.add(value)
  } else if (copy instanceof Map) {
    copy.set(key, value)
  } else {
    // An assignment would run a setter of the instance's class.
    Object.defineProperty(copy, String(key), { value, ...ORDINARY_FIELD })
  }
}
