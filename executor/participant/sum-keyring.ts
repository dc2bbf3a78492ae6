// A member's shares of the last few sum keys. It stores none of them: no ciphertext outlives the coordinator's
// store, so after a restart or a recovery it fetches its parcel and checks it again.
import PQueue from 'p-queue'
import { throwIfAborted } from '../../protocols/base/abort.js'
import { pairsIn, type SumRequest, type SumSecrets, sumSecrets } from '../../protocols/round/sum-member.js'
import { KeyShare } from '../../protocols/session/key-share.js'
import { type CheckedSumKeys, MAX_SUM_KEYS } from '../common/checked-sum-keys.js'
import type { Node } from '../common/node.js'
import { pairsFor } from '../common/tasks.js'
import type { ArchiveReader } from './archive-reader.js'
import { recordSumKey } from './entries.js'
import type { Ledger } from './ledger.js'
import type { Pairing } from './pairing.js'
import { useSum } from './sums.js'

export class SumKeyring {
  readonly #node: Node
  readonly #keys: CheckedSumKeys
  readonly #pairing: Pairing
  readonly #ledger: Ledger
  /** By id, oldest first. */
  readonly #shares = new Map<string, KeyShare>()
  readonly #turns = new PQueue({ concurrency: 1 })

  constructor(node: Node, keys: CheckedSumKeys, { pairing, ledger }: { pairing: Pairing; ledger: Ledger }) {
    this.#node = node
    this.#keys = keys
    this.#pairing = pairing
    this.#ledger = ledger
  }

  async secrets(request: SumRequest, archive: ArchiveReader): Promise<SumSecrets> {
    const { session, identity, closed } = this.#node
    const { keyId } = request
    const pairKeys = await this.#pairing.keys(pairsIn(session, request, identity.id), archive)
    const share =
      this.#shares.get(keyId) ??
      (await this.#turns.add(async () => this.#shares.get(keyId) ?? this.#open(keyId, archive)))
    throwIfAborted(closed)
    return sumSecrets(session, request, { identity, pairKeys, share })
  }

  wipe(): void {
    for (const share of this.#shares.values()) share.wipe()
    this.#shares.clear()
  }

  async #open(id: string, archive: ArchiveReader): Promise<KeyShare> {
    const { session, identity, closed } = this.#node
    const { result, inputs } = await this.#keys.get(id, archive)
    const { descriptor } = result
    const parcel = await archive.object(descriptor, result.parcels.get(identity.id) ?? '')
    const pairKeys = await this.#pairing.keys(
      pairsFor({ session, descriptor }, 'keyShare', identity.id),
      archive,
    )
    const work = { step: 'keyShare', parcel, secrets: { identity, pairKeys } } as const
    const { bytes } = await useSum(this.#node, archive, { session, descriptor, inputs, work }, result.id)
    const share = new KeyShare(id, bytes)
    this.#shares.set(id, share)
    for (const [oldest, old] of this.#shares) {
      if (this.#shares.size <= MAX_SUM_KEYS && !closed.aborted) break
      old.wipe()
      this.#shares.delete(oldest)
    }
    await recordSumKey(this.#ledger, descriptor)
    return share
  }
}
