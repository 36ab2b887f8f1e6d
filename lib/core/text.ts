import { isUtf8 } from 'node:buffer'

// eslint-disable-next-line no-control-regex
const CONTROL = /[\x00-\x1f\x7f-\x9f]/

/** RFC 7617 section 2 forbids control characters in names and passwords. */
export function hasControl (text: string): boolean {
  return CONTROL.test(text)
}

/** Nearly all names and passwords are. */
export function isPrintableAscii (text: string): boolean {
  return !/[^ -~]/.test(text)
}

/** Text in NFC, where a letter and its accent are one character (RFC 7617 section 2.1). */
export function composed (text: string): string {
  return isPrintableAscii(text) ? text : text.normalize('NFC')
}

/** Latin-1 text with accents is almost never valid UTF-8, so validity tells the two apart. */
export function guessEncoding (bytes: Buffer): 'utf8' | 'latin1' {
  return isUtf8(bytes) ? 'utf8' : 'latin1'
}

/** Shortens someone else's text, and keeps it on one line. */
export function clip (text: string, length = 200): string {
  const shortened = text.length > length ? `${text.slice(0, length)}…` : text
  return shortened.replace(/[\p{Cc}\p{Cs}\u2028\u2029]/gu, '?')
}

export const MAX_REALM_LENGTH = 256

/**
 * Makes any text a realm that a quoted string can hold (RFC 9110 section 5.6.4), with no control
 * characters.
 */
export function sendableRealm (realm: string): string {
  return realm.slice(0, MAX_REALM_LENGTH).replace(/[^\x20-\x7e\xa0-\xff]/gu, '?')
}

/**
 * A copy that shares no memory: V8 keeps a whole header alive for as long as a slice of it is
 * stored.
 */
export function detach (text: string): string {
  // V8 copies a shorter slice by itself.
  return text.length < 13 ? text : Buffer.from(text, 'utf16le').toString('utf16le')
}
