// A public key that is made again is a warning, in the ledger and as an event. Each making is a chance for a member
// that lies to take the secret key with a crafted share, and nothing in the shares shows whether one did.
import { Reader, Writer } from '../../protocols/base/bytes.js'
import type { Step } from '../../protocols/registry.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import { Signature } from '../../protocols/session/signature.js'
import type { Node } from '../common/node.js'
import type { LoggedEvent } from '../events.js'
import type { ArchiveReader } from './archive-reader.js'
import type { Ledger } from './ledger.js'

const FORMAT = 'first making of a key'
const VERSION = 1
/** How many warnings the coordinator's mere word can add to the ledger, for each start of the node. */
const MAX_HEARD = 1000
const RISK =
  'A member that lies while a key is made can take the secret key, and read every input under it. Ask the operator why it was made again. If there is no good reason, give no more data in this session, and see SECURITY.md.'

export class RemadeKeys {
  readonly #node: Node
  readonly #ledger: Ledger
  #heard = 0

  constructor(node: Node, ledger: Ledger) {
    this.#node = node
    this.#ledger = ledger
  }

  /** Before this member's share leaves. It rests on the member's own records, so a coordinator cannot hide it. */
  async helping(descriptor: Descriptor, { definition, index, isLast }: Step): Promise<void> {
    const { signature, generation, participants, uses, id } = descriptor
    if (definition.kind !== 'setup' || !uses.key || !isLast) return
    const what = `this member helps to make the key of ${signature} again, with ${participants.join(', ')}`
    if (generation > 0)
      return this.#warn(`${signature.id}/${generation}/helped`, descriptor, generation, what)
    if (index === 0) return
    // A coordinator need not announce a discard: it can run a chain again with other participants.
    const key = `first-made/${signature.id}`
    const first = await this.#node.store.get(key)
    if (!first)
      await this.#node.store.write([{ key, value: Writer.format(FORMAT, VERSION).text(id).finish() }])
    else if (Reader.format(first, FORMAT, VERSION).text() !== id)
      await this.#warn(id, descriptor, generation, what)
  }

  /** For each event of the coordinator's log, which a member that was offline reads later. */
  async heard({ type, descriptor }: LoggedEvent): Promise<void> {
    if (type === 'discarded') await this.#told(descriptor, descriptor.generation + 1)
  }

  /** For a member that was away for longer than the log reaches back. */
  async catchUp(archive: ArchiveReader): Promise<void> {
    for (const type of ['CKG', 'RKG']) {
      const descriptor = (await archive.result(new Signature(type).id))?.descriptor
      if (descriptor?.generation) await this.#told(descriptor, descriptor.generation)
    }
  }

  async #told(descriptor: Descriptor, generation: number): Promise<void> {
    const { signature, uses } = descriptor
    if (!uses.key || ++this.#heard > MAX_HEARD) return
    const what = `the operator has discarded the key of ${signature}, to have it made again`
    await this.#warn(`${signature.id}/${generation}`, descriptor, generation, what)
  }

  async #warn(name: string, { signature, id }: Descriptor, generation: number, what: string): Promise<void> {
    const claim = { name: `remade/${name}`, value: '', conflict: '' }
    if (await this.#ledger.holds(claim)) return
    const message = `${what}. ${RISK}`
    const details = { signature: String(signature), generation: String(generation), descriptor: id }
    await this.#ledger.record(claim, { type: 'warning', summary: message, details })
    this.#node.emit('remade', { message })
  }
}
