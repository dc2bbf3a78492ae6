// An invited contributor. It holds no share and keeps nothing: it encrypts, proves, signs and sends in one visit.

import { at, MheError } from '../../../protocols/base/errors.js'
import { fromHex, type PrivateKey, randomBytes, sign, toHex } from '../../../protocols/base/platform.js'
import type { SumKey } from '../../../protocols/round/sum-key.js'
import { isSignedBy } from '../../../protocols/session/identity.js'
import type { Session } from '../../../protocols/session/session.js'
import { checkInputs, type Inputs } from '../../circuits/values.js'
import { encryptInputs } from '../engine/encrypt.js'
import type { JobKey } from '../engine/proofs.js'
import type { TableJob } from '../file.js'
import { OwnPads } from '../light/contributor.js'
import { LightRound } from '../light/round.js'
import { type Manifest, signedBytesOf } from '../messages/manifest.js'
import { signedBytesOfNone } from './none.js'
import { post } from './send.js'
import { type Receipt, readHead, receiptFields, receiptFor, writeUpload } from './upload.js'
import { itemSizes, planUpload } from './upload-plan.js'
import { checkUsable } from './usable.js'

export interface ContributeOptions {
  readonly signal?: AbortSignal | undefined
  readonly onProgress?: ((done: number, total: number) => void) | undefined
}

interface Occasion {
  readonly session: Session
  readonly job: TableJob
  readonly url: string | undefined
}

export class Contributor {
  /** As the invitation lists it. */
  readonly name: string
  readonly #occasion: Occasion
  readonly #key: JobKey | SumKey
  readonly #site: string
  readonly #signer: PrivateKey
  #number = 0

  /** @internal */
  constructor(occasion: Occasion, key: JobKey | SumKey, site: string, signer: PrivateKey) {
    this.name = at(occasion.job.namesOf([site]), 0)
    this.#occasion = occasion
    this.#key = key
    this.#site = site
    this.#signer = signer
  }

  /**
   * The signed and encrypted input, to send or to save. One that is made later replaces it, by this machine's clock.
   * Inputs with no usable row are refused.
   */
  async encrypt(inputs: Inputs, { signal, onProgress }: ContributeOptions = {}): Promise<Uint8Array> {
    const { session, job } = this.#occasion
    const site = this.#site
    checkUsable(job, inputs, 'send what declareNone() gives')
    const visit = { id: toHex(randomBytes(32)), number: this.#nextNumber() }
    const { rounds } = await planUpload(job, session)
    const total = rounds.flatMap(({ planned }) => itemSizes(planned, session)).length
    const key = this.#key
    const pads = new OwnPads(session.id, site)
    const manifests: Manifest[] = []
    const items: Uint8Array[] = []
    let done = 0
    onProgress?.(done, total)
    try {
      for (const { id, job, planned, inputsOf } of rounds) {
        const own = await inputsOf(inputs)
        checkInputs(job.definition.circuit, session.parameters, site, own)
        const start = items.length
        const save = (index: number, bytes: Uint8Array): void => {
          items[start + index] = bytes
          onProgress?.(++done, total)
        }
        const giving = { save, signal: signal ?? new AbortController().signal }
        const unsigned =
          planned instanceof LightRound
            ? await pads.encrypt(planned, key as SumKey, own, giving)
            : await encryptInputs(
                { session, job: id, engine: planned, key: key as JobKey },
                site,
                own,
                giving,
              )
        // A pad that an earlier round has sent is no item of this one.
        if (unsigned.padRound) onProgress?.(++done, total)
        const fields = { ...unsigned, visit }
        manifests.push({ ...fields, signature: toHex(sign(this.#signer, signedBytesOf(fields))) })
      }
    } finally {
      pads.wipe()
    }
    return writeUpload(manifests, items)
  }

  /**
   * In place of an input: the signed word that this contributor has no rows, to send or to save. It is not encrypted, and
   * does not count towards `minContributors`. It replaces an earlier input, and a later one replaces it.
   */
  declareNone(): Uint8Array {
    const { session, job } = this.#occasion
    const fields = { job: job.id(session), site: this.#site, number: this.#nextNumber() }
    return writeUpload({ ...fields, signature: toHex(sign(this.#signer, signedBytesOfNone(fields))) })
  }

  #nextNumber(): number {
    this.#number = Math.max(Date.now(), this.#number + 1)
    return this.#number
  }

  /** Sends what `encrypt` or `declareNone` gave to the invitation's URL. Sending it again does no harm. */
  async send(upload: Uint8Array, { signal }: Pick<ContributeOptions, 'signal'> = {}): Promise<Receipt> {
    const { session, job, url } = this.#occasion
    if (!url)
      throw new MheError(
        'INVALID_ARGUMENT',
        'This invitation has no address to send to. Save the encrypted file, and send that to whoever invited you.',
      )
    const receipt = await post(url, upload, signal)
    const due = receiptFor(job, readHead(upload), receipt.receivedAt)
    const fields = receiptFields(receipt)
    if (
      JSON.stringify(receiptFields(due)) === JSON.stringify(fields) &&
      isSignedBy(session.coordinator, fromHex(receipt.signature), 'job-receipt', ...fields)
    )
      return receipt
    throw new MheError(
      'FAULTY_PEER',
      "The answer is not the coordinator's signed receipt for this input, so it may not have arrived. Save the encrypted file, and send that to whoever invited you.",
    )
  }
}
