'use strict'

// An HTTP client inside the server's process. Node parses real bytes, but no socket and no kernel is involved.
const { Duplex } = require('node:stream')

const CONNECTIONS = 16

class MemorySocket extends Duplex {
  remoteAddress = '127.0.0.1'

  constructor (onReply) {
    super({ decodeStrings: false })
    this.onReply = onReply
  }

  setTimeout () {}

  _read () {}

  _write (text, encoding, done) {
    if (text.length > 0) this.onReply(text)
    done()
  }

  /** A small reply comes in one batch, with its status line first. */
  _writev (batch, done) {
    this._write(batch[0].chunk, undefined, done)
  }
}

/** Sends its requests in turn, in rounds of one for each connection. Any reply but `status` is an error. */
class Client {
  /** Called before each request. */
  onRequest = () => {}

  #requests
  #statusLine
  #sockets
  #sent = 0
  #unanswered = 0
  #roundsLeft = 0
  #finish

  constructor (server, { path, headers, cookie, status, connections = CONNECTIONS }) {
    const cookieLine = cookie === undefined ? '' : `Cookie: ${cookie}\r\n`
    const requestWith = (header) =>
      `GET ${path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: ${header}\r\n${cookieLine}\r\n`
    this.#requests = headers.map((header) => Buffer.from(requestWith(header)))
    this.#statusLine = `HTTP/1.1 ${status}`
    this.#sockets = Array.from({ length: connections }, () => new MemorySocket(this.#onReply))
    for (const socket of this.#sockets) server.emit('connection', socket)
  }

  send (rounds) {
    return new Promise((resolve) => {
      this.#roundsLeft = rounds
      this.#finish = resolve
      this.#startRound()
    })
  }

  #startRound () {
    this.#unanswered = this.#sockets.length
    for (const socket of this.#sockets) setImmediate(this.#request, socket)
  }

  #request = (socket) => {
    this.onRequest()
    socket.push(this.#requests[this.#sent++ % this.#requests.length])
  }

  #onReply = (text) => {
    if (!text.startsWith(this.#statusLine)) throw new Error(`Expected ${this.#statusLine}, and got:\n${text}`)
    if (--this.#unanswered > 0) return
    if (--this.#roundsLeft > 0) this.#startRound()
    else setImmediate(this.#finish)
  }
}

module.exports = { Client }
