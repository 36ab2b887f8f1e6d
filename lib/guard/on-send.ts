import type { FastifyInstance } from 'fastify'
import { stopDiscarding } from '../http/refused-requests'
import type { HeldGuesses } from '../lockout/held-guesses'

const HAS_HOOK = Symbol('fastify-basic-guard.onSend')

export function addOnSendHook (instance: FastifyInstance, heldGuesses: HeldGuesses): void {
  if (instance.hasDecorator(HAS_HOOK)) return
  instance.decorate(HAS_HOOK, true)
  instance.addHook('onSend', function basicAuthOnSend (request, _reply, _payload, done) {
    // The next guess must find this one counted, also on another server.
    if (heldGuesses.has(request)) heldGuesses.count(request).then(() => done())
    else done()
  })
  instance.addHook('preClose', async () => stopDiscarding(instance))
}
