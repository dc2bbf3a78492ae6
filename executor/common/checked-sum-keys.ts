// The last few sum keys that a node has checked.
import PQueue from 'p-queue'
import { MheError } from '../../protocols/base/errors.js'
import { sumKeySignature } from '../../protocols/registry.js'
import type { Result } from '../../protocols/round/result.js'
import { type SumKey, sumKeyOf } from '../../protocols/round/sum-key.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import { shortId } from '../../protocols/session/signature.js'
import type { Node } from './node.js'
import type { Task } from './tasks.js'

export const MAX_SUM_KEYS = 4

/** The coordinator's archive, on either role. */
export interface KeySource {
  result(id: string): Promise<Result | undefined>
  object(descriptor: Descriptor, name: string): Promise<Uint8Array | undefined>
}

/** The dealing of a sum key, with the transcript that it builds on. */
interface Dealing {
  readonly result: Result
  readonly transcript: Uint8Array
  readonly inputs: Task['inputs']
}

export interface Checked extends Dealing {
  readonly key: SumKey
}

async function fetchDealing(source: KeySource, id: string): Promise<Dealing> {
  const result = await source.result(id)
  const isSumKey = result?.descriptor.id === id && result.descriptor.signature.equals(sumKeySignature)
  const name = result?.descriptor.uses.input ?? ''
  const transcript = isSumKey ? await source.object(result.descriptor, name) : undefined
  if (result && transcript) return { result, transcript, inputs: new Map([[name, transcript]]) }
  throw new MheError(
    'NOT_FOUND',
    `The coordinator has no sum key ${shortId(id)}. It may have been made again.`,
  )
}

export class CheckedSumKeys {
  readonly #node: Node
  /** By id, oldest first. */
  readonly #keys = new Map<string, Checked>()
  readonly #turns = new PQueue({ concurrency: 1 })

  constructor(node: Node) {
    this.#node = node
  }

  async get(id: string, source: KeySource): Promise<Checked> {
    return this.#keys.get(id) ?? this.#turns.add(async () => this.#keys.get(id) ?? this.#check(id, source))
  }

  async #check(id: string, source: KeySource): Promise<Checked> {
    const { session, perform } = this.#node
    const dealing = await fetchDealing(source, id)
    const { result, inputs } = dealing
    const { descriptor } = result
    const { bytes } = await perform({ session, descriptor, inputs, work: { step: 'sumKey' } })
    const checked = { ...dealing, key: sumKeyOf(descriptor, bytes) }
    const [oldest = ''] = this.#keys.keys()
    if (this.#keys.size >= MAX_SUM_KEYS) this.#keys.delete(oldest)
    this.#keys.set(id, checked)
    return checked
  }
}
