// The `ip` option.
import { BlockList } from 'node:net'
import type { Address, Attempt } from '../core/attempt'
import { invalidOption } from '../core/errors'
import { clip } from '../core/text'
import { addressOf, parseAddress } from '../http/client'
import type { ProxyTrust } from '../http/proxy-trust'
import type { AddressOptions } from '../options/parts'

type Standing = 'denied' | 'not-allowed' | 'bypass' | 'must-log-in'

export type AddressRule = (attempt: Attempt) => Standing

/** Whether an address is in a list of ranges. */
type Ranges = (address: Address) => boolean

/** One `ip` option. An override's applies on top of those that it inherits. */
interface Lists {
  allow: Ranges | undefined
  deny: Ranges | undefined
  bypass: Ranges | undefined
}

interface Range {
  address: Address
  prefix: number
}

const CIDR = /^([^/]*)(?:\/(\d{1,3}))?$/

function parseRange (range: string): Range | undefined {
  const [, text = '', bits] = CIDR.exec(range.trim()) ?? []
  const address = parseAddress(text)
  if (address === undefined) return undefined

  const width = address.family === 'ipv4' ? 32 : 128
  if (bits === undefined) return { address, prefix: width }

  // In `::ffff:10.0.0.0/104`, the first 96 bits come before the IPv4 address.
  const isMapped = address.family === 'ipv4' && text.includes(':')
  const prefix = Number(bits) - (isMapped ? 96 : 0)
  if (prefix < 0 || prefix > width) return undefined
  return { address, prefix }
}

function compileRanges (path: string, ranges: readonly string[] | undefined): Ranges | undefined {
  if (ranges === undefined) return undefined

  // One list per family, or an IPv6 range such as ::/0 would match IPv4 clients too.
  const lists = {
    ipv4: new BlockList(),
    ipv6: new BlockList()
  }
  for (const [index, text] of ranges.entries()) {
    const range = parseRange(text)
    if (range === undefined) {
      const problem =
        `"${clip(text, 60)}" is not an address or a CIDR range. ` +
        'Write one per entry, such as "10.0.0.0/8" or "2001:db8::/32".'
      throw invalidOption(`${path}.${index}`, problem)
    }
    const { address, prefix } = range
    lists[address.family].addSubnet(address.text, prefix, address.family)
  }
  return ({ text, family }) => lists[family].check(text, family)
}

function compileLists ({ allow, deny, bypass }: AddressOptions): Lists {
  return {
    allow: compileRanges('ip.allow', allow),
    deny: compileRanges('ip.deny', deny),
    bypass: compileRanges('ip.bypass', bypass)
  }
}

function isEmpty ({ allow, deny, bypass }: Lists): boolean {
  return (allow ?? deny ?? bypass) === undefined
}

function judge (address: Address, rules: readonly Lists[]): Standing {
  if (rules.some(({ deny }) => deny?.(address))) return 'denied'
  if (rules.some(({ allow }) => allow?.(address) === false)) return 'not-allowed'
  if (rules.some(({ bypass }) => bypass?.(address))) return 'bypass'
  return 'must-log-in'
}

/** Gives undefined where the options limit nothing. */
export function compileAddressRule (
  options: readonly AddressOptions[],
  trust: ProxyTrust
): AddressRule | undefined {
  const rules = options.map(compileLists)
  if (rules.every(isEmpty)) return undefined

  // A check of a `BlockList` takes microseconds, which this saves for a returning client.
  const judged = new WeakMap<Address, Standing>()

  function standingOf (address: Address): Standing {
    let standing = judged.get(address)
    if (standing === undefined) {
      standing = judge(address, rules)
      judged.set(address, standing)
    }
    return standing
  }

  return (attempt) => {
    const address = addressOf(attempt)
    const standing = address === null ? 'not-allowed' : standingOf(address)
    // A denied address is none of the app's proxies, so its headers say nothing of `trustProxy`.
    if (standing !== 'denied') trust.watch(attempt)
    return standing
  }
}
