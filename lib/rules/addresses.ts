// The `ip` option.
import { BlockList } from 'node:net'
import type { Address, Attempt } from '../core/attempt'
import { invalidOption } from '../core/errors'
import { clip } from '../core/text'
import { addressOf, parseAddress } from '../http/client'
import type { ProxyTrust } from '../http/proxy-trust'
import type { AddressOptions } from '../options/parts'

type Ranges = (address: Address) => boolean
type Standing = 'denied' | 'not-allowed' | 'bypass' | 'must-log-in'

export type AddressRule = (attempt: Attempt) => Standing

function parseRange (range: string): { address: Address, prefix: number } | undefined {
  const [, text = '', bits] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(range.trim()) ?? []
  const address = parseAddress(text)
  if (address === undefined) return undefined
  const width = address.family === 'ipv4' ? 32 : 128
  // In `::ffff:10.0.0.0/104`, the first 96 bits come before the IPv4 address.
  const writtenWidth = text.includes(':') ? 128 : 32
  const prefix = bits === undefined ? width : Number(bits) - (writtenWidth - width)
  return prefix >= 0 && prefix <= width ? { address, prefix } : undefined
}

function compileRanges (path: string, ranges: readonly string[] | undefined): Ranges | undefined {
  if (ranges === undefined) return undefined
  // One list per family, or an IPv6 range such as ::/0 would match IPv4 clients too.
  const lists = { ipv4: new BlockList(), ipv6: new BlockList() }
  for (const [index, text] of ranges.entries()) {
    const range = parseRange(text)
    if (range === undefined) {
      throw invalidOption(`${path}.${index}`, `"${clip(text, 60)}" is not an address or a CIDR range. ` +
        'Write one per entry, such as "10.0.0.0/8" or "2001:db8::/32".')
    }
    const { address, prefix } = range
    lists[address.family].addSubnet(address.text, prefix, address.family)
  }
  return ({ text, family }) => lists[family].check(text, family)
}

/** Gives undefined where the options limit nothing. */
export function compileAddressRule (options: readonly AddressOptions[], trust: ProxyTrust): AddressRule | undefined {
  const rules = options.map(({ allow, deny, bypass }) => ({
    allow: compileRanges('ip.allow', allow),
    deny: compileRanges('ip.deny', deny),
    bypass: compileRanges('ip.bypass', bypass)
  }))
  if (rules.every(({ allow, deny, bypass }) => (allow ?? deny ?? bypass) === undefined)) return undefined

  // A `BlockList` takes microseconds.
  const judged = new WeakMap<Address, Standing>()
  function judge (address: Address): Standing {
    let standing: Standing = 'must-log-in'
    if (rules.some(({ deny }) => deny?.(address))) standing = 'denied'
    else if (rules.some(({ allow }) => allow?.(address) === false)) standing = 'not-allowed'
    else if (rules.some(({ bypass }) => bypass?.(address))) standing = 'bypass'
    judged.set(address, standing)
    return standing
  }

  return (attempt) => {
    const address = addressOf(attempt)
    const standing = address === null ? 'not-allowed' : judged.get(address) ?? judge(address)
    // An address that the app denies by name is none of its proxies, whatever headers it sends.
    if (standing !== 'denied') trust.watch(attempt)
    return standing
  }
}
