// A dealer's live nonces. They are the one exception to the rule that a descriptor has one share.
//
// A dealer that has revealed its part must never commit to it again, or the others could choose theirs by it.
// A store can be restored from an older copy, and then says nothing of the reveal. So the part depends on a nonce
// from the system, which is live in this process alone, and answers one list of commitments.
import { MheError } from '../base/errors.js'
import { randomBytes, toHex } from '../base/platform.js'
import type { Inputs, Step } from '../registry.js'
import type { Descriptor } from '../session/descriptor.js'

const MAX_LIVE = 64

export class Nonces {
  /** Oldest first. Each has the id of the descriptor that it is bound to, once it is. */
  readonly #live = new Map<string, string | undefined>()

  /** The nonce for a member's share, if the round uses one. Nothing here waits, so two requests cannot both bind one. */
  take({ round }: Step, descriptor: Descriptor, inputs: Inputs, member: string): string | undefined {
    if (!round.nonce) return undefined
    if (round.nonce === 'draw') return this.draw()
    const input = inputs.get(descriptor.uses.input ?? '') ?? new Uint8Array()
    return this.bind(round.nonce(input, descriptor, member), descriptor)
  }

  draw(): string {
    const nonce = toHex(randomBytes(32))
    const [oldest = ''] = this.#live.keys()
    if (this.#live.size >= MAX_LIVE) this.#live.delete(oldest)
    this.#live.set(nonce, undefined)
    return nonce
  }

  bind(nonce: string, { id }: Descriptor): string {
    if (!this.#live.has(nonce))
      throw new MheError('UNAVAILABLE', 'It has restarted since it committed, so it must commit again.')
    if ((this.#live.get(nonce) ?? id) !== id)
      throw new MheError(
        'LEDGER_CONFLICT',
        'This node has already answered another list with that commitment.',
      )
    this.#live.set(nonce, id)
    return nonce
  }
}
