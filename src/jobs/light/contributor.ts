// A contributor's pads in one job, and the pieces that it makes with them. Their secret halves are in memory only,
// so a contributor that restarts makes new pads, and no coefficient can carry a second message.

import { throwIfAborted } from '../../../protocols/base/abort.js'
import { at } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import type { Part } from '../../../protocols/light/layout.js'
import { PadSecrets } from '../../../protocols/light/piece.js'
import type { SumKey } from '../../../protocols/round/sum-key.js'
import { sumParameters } from '../../../protocols/scheme/parameters.js'
import { inputsOf } from '../../circuits/circuit.js'
import { checkInputs, type Inputs, vectorOf } from '../../circuits/values.js'
import { forEach } from '../engine/engine.js'
import type { Manifest } from '../messages/manifest.js'
import type { LightRound } from './round.js'
import { work } from './work.js'

/** A pad that later rounds can use, and the round whose input it was sent with. */
interface Live {
  readonly keyId: string
  readonly index: number
  readonly digest: string
  readonly round: string
  readonly secrets: PadSecrets
}

export interface Giving {
  /** Takes each piece and each part's pads, with its place among the manifest's items. */
  save(index: number, bytes: Uint8Array): Promise<void> | void
  readonly signal: AbortSignal
}

export class OwnPads {
  readonly #session: string
  readonly #site: string
  #live: Live | undefined

  constructor(session: string, site: string) {
    this.#session = session
    this.#site = site
  }

  /** The manifest of this contributor's input to a round, for it to sign. */
  async encrypt(
    round: LightRound,
    key: SumKey,
    inputs: Inputs,
    { save, signal }: Giving,
  ): Promise<Omit<Manifest, 'signature'>> {
    const { id, name, parts, layout } = round
    const { circuit } = round.definition
    checkInputs(circuit, sumParameters(), this.#site, inputs)
    const values = vectorOf(inputs, at(inputsOf(circuit), 0).name)
    const reused = parts.length === 1 ? this.#liveFor(at(parts, 0), key, id) : undefined
    const pieces: string[] = []
    const pads = reused ? [reused.digest] : []
    const keep = async (index: number, bytes: Uint8Array): Promise<string> => {
      // A later try may be writing the same keys by now.
      throwIfAborted(signal)
      await save(index, bytes)
      return digest(bytes)
    }
    if (reused) pieces[0] = await keep(0, reused.secrets.piece(at(parts, 0), values))
    await forEach(reused ? [] : parts, 2, signal, async (part, k) => {
      const { firstPad, padCount } = part
      const place = { session: this.#session, job: round.job, key, firstPad, padCount }
      const { bytes, sent } = await work('padsFor', { ...place, contributor: this.#site })
      const secrets = new PadSecrets(bytes)
      let isKept = false
      try {
        pieces[k] = await keep(k, secrets.piece(part, values))
        pads[k] = await keep(parts.length + k, sent)
        isKept = parts.length === 1 && padCount === 1
        if (isKept) this.#replace({ keyId: key.id, index: firstPad, digest: at(pads, k), round: id, secrets })
      } finally {
        if (!isKept) secrets.wipe()
      }
    })
    return {
      version: 4,
      job: id,
      name,
      site: this.#site,
      moduli: layout.moduli.map(String),
      ciphertexts: pieces,
      proofs: pads,
      keyId: key.id,
      timeMs: Date.now(),
      parent: round.round?.parent,
      ...(reused && { padRound: reused.round }),
    }
  }

  /** Later rounds get a new pad. */
  wipe(): void {
    this.#replace(undefined)
  }

  #liveFor(part: Part, key: SumKey, round: string): Live | undefined {
    const live = this.#live
    const isInPlace = live?.keyId === key.id && live.index === part.firstPad && part.padCount === 1
    return isInPlace && live.round !== round && live.secrets.isFree(part) ? live : undefined
  }

  #replace(live: Live | undefined): void {
    this.#live?.secrets.wipe()
    this.#live = live
  }
}
