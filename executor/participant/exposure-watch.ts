// What a member can tell of an exposed key. It keeps no record of the public keys that it helped to make.
import { Signature } from '../../protocols/session/signature.js'
import { decodeFindings, Exposure, encodeFindings, type Findings } from '../common/exposure.js'
import type { Node } from '../common/node.js'
import type { LoggedEvent } from '../events.js'
import type { ArchiveReader } from './archive-reader.js'
import { hasOldShare } from './keyring.js'

export class ExposureWatch {
  readonly #node: Node
  readonly #exposure: Exposure
  /** An older coordinator says nothing of exposure, but shows its public key and its log. */
  #isCoordinatorOlder = false

  constructor(node: Node) {
    this.#node = node
    this.#exposure = new Exposure(node)
  }

  load(): Promise<void> {
    return this.#exposure.load()
  }

  /** For the hello. */
  async report(): Promise<Uint8Array> {
    return encodeFindings({ ...(await this.#doubts()), ...this.#exposure.findings })
  }

  /** Takes the coordinator's word, from its welcome. */
  async welcomed(exposures: Uint8Array | undefined, archive: ArchiveReader): Promise<void> {
    const { session } = this.#node
    const exposure = this.#exposure
    this.#isCoordinatorOlder = !exposures && exposure.atRisk.length > 0
    if (!this.#isCoordinatorOlder) return exposure.learn([decodeFindings(exposures)])
    const key = await archive.result(new Signature('CKG').id)
    const { [session.id]: _, ...earlier } = await this.#doubts()
    await exposure.learn([earlier, key ? exposure.judge(session, key.descriptor, 'certain') : {}])
  }

  async heard(event: LoggedEvent): Promise<void> {
    if (this.#isCoordinatorOlder)
      await this.#exposure.learn([this.#exposure.judgeEvent(this.#node.session, event)])
  }

  async #doubts(): Promise<Findings> {
    const doubts: Findings = {}
    for (const session of this.#exposure.atRisk) {
      if (await hasOldShare(this.#node.options.store, session)) doubts[session.id] = 'possible'
    }
    return doubts
  }
}
