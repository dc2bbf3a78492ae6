// Every random value in a share is a function of a seed and the descriptor id, which covers every
// input. So a share that is made again is the same share, and no two descriptors share randomness.

import { deriveKey, type Field } from '../base/hash.js'
import { fromHex } from '../base/platform.js'
import { Prg } from '../ring/index.js'
import type { Descriptor } from '../session/descriptor.js'
import type { Identity } from '../session/identity.js'
import type { PairKeys } from '../session/pair-keys.js'
import type { Session } from '../session/session.js'

export const publicRandom = (session: Session, descriptor: Descriptor, label: string | number): Prg =>
  new Prg(deriveKey(fromHex(session.seed), 'public-random', descriptor.id, label))

/** One node's secret randomness for one descriptor. */
export class PrivateRandomness {
  readonly #descriptor: Descriptor
  readonly #identity: Identity
  readonly #pairKeys: PairKeys
  readonly #handedOut: Prg[] = []
  #count = 0

  constructor(descriptor: Descriptor, identity: Identity, pairKeys: PairKeys) {
    this.#pairKeys = pairKeys
    this.#descriptor = descriptor
    this.#identity = identity
  }

  /** Numbered, so that no protocol can reuse a label by mistake. */
  next(): Prg {
    return this.#track(this.#identity.derive('private-random', this.#descriptor.id, this.#count++))
  }

  chain(firstRound: Pick<Descriptor, 'id'>, label: string): Prg {
    return this.#track(this.#identity.derive('chain-random', firstRound.id, label))
  }

  /** The direction counts: from → to and to → from are unrelated. */
  pair(from: string, to: string, ...label: Field[]): Prg {
    return this.#track(
      deriveKey(this.#pairKeys.key(from, to), 'pair-random', this.#descriptor.id, from, to, ...label),
    )
  }

  wipe(): void {
    for (const prg of this.#handedOut) prg.wipe()
  }

  #track(key: Uint8Array): Prg {
    const prg = new Prg(key)
    this.#handedOut.push(prg)
    return prg
  }
}
