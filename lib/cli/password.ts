// Where the password comes from: a hidden prompt, or standard input.
import { closeSync, openSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { Writable } from 'node:stream'
import { invisibleCharacterIn } from '../htpasswd/slips'
import { TextFile } from '../htpasswd/text-file'

const MAX_INPUT_BYTES = 64 * 1024
const ONLY_THE_PASSWORD = 'Pipe in only the password.'

async function fromPipe (): Promise<string> {
  let bytes = Buffer.alloc(0)
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk])
    if (bytes.length > MAX_INPUT_BYTES) {
      throw new Error(`Standard input is far too long. ${ONLY_THE_PASSWORD}`)
    }
  }

  const lines = Array.from(new TextFile(bytes).lines(), ({ text }) => text)
  const filled = lines.filter((text) => text.trim() !== '')
  // A line of spaces counts only where there is no other.
  const [password, another] = filled.length > 0 ? filled : lines.filter((text) => text !== '')
  if (password === undefined) {
    throw new Error('Standard input holds no password. Pipe one in, or use a terminal.')
  }
  if (another !== undefined) {
    throw new Error(`Standard input has several lines. ${ONLY_THE_PASSWORD}`)
  }
  if (password !== password.trim()) {
    console.error('The password has a space at one end, which counts as part of it.')
  }
  return password
}

/**
 * Does what the terminal would do at Ctrl-C, had the prompt not turned that off: it signals the
 * whole job. A script goes on with its next command unless its shell gets the signal too.
 */
function interrupt (): void {
  try {
    // Only a process with a controlling terminal is part of a job.
    closeSync(openSync('/dev/tty', 'r'))
    process.kill(0, 'SIGINT')
  } catch {
    process.kill(process.pid, 'SIGINT')
  }
}

async function fromPrompt (confirm: boolean): Promise<string> {
  // In terminal mode, readline turns the terminal's own echo off, and echoes to this stream.
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() })
  const terminal = createInterface({
    input: process.stdin,
    output: nowhere,
    terminal: true,
    historySize: 0
  })
  terminal.on('SIGINT', () => {
    terminal.close()
    process.stderr.write('\n')
    interrupt()
  })
  const lines = terminal[Symbol.asyncIterator]()
  let shownPrompt = ''

  // After Ctrl-Z and `fg`, readline leaves its input paused. The line starts anew, since no one
  // can see what is on it.
  terminal.on('SIGCONT', () => {
    terminal.write('', { ctrl: true, name: 'u' })
    terminal.resume()
    process.stderr.write(shownPrompt)
  })

  async function ask (prompt: string): Promise<string> {
    shownPrompt = prompt
    process.stderr.write(prompt)
    const { done, value } = await lines.next()
    process.stderr.write('\n')
    if (done === true) throw new Error('Cancelled. Nothing was changed.')
    // readline turns every byte that is not UTF-8 into U+FFFD, so other passwords would match too.
    if (value.includes('\ufffd')) {
      const problem = 'This terminal does not send UTF-8. Switch it, or pipe the password in.'
      throw new Error(`${problem} Nothing was changed.`)
    }
    return value
  }
  try {
    const password = await ask('Password: ')
    const again = confirm ? await ask('Again: ') : password
    if (again !== password) throw new Error('The two passwords differ. Nothing was changed.')
    return password
  } finally {
    terminal.close()
  }
}

/** With `confirm`, a terminal asks twice. */
export async function readPassword ({ confirm }: { confirm: boolean }): Promise<string> {
  const password = process.stdin.isTTY ? await fromPrompt(confirm) : await fromPipe()
  if (invisibleCharacterIn(password) !== undefined) {
    console.error('The password has an invisible character, which counts as part of it.')
  }
  return password
}
