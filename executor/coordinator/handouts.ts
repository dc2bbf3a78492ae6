// What a member may read of the coordinator's: what a round that it is in computes on, its own parcels,
// and public keys, each with its record. Nothing else.
import { MheError } from '../../protocols/base/errors.js'
import { isDigest } from '../../protocols/base/hash.js'
import { encodeSignedSum } from '../../protocols/round/record.js'
import type { Result } from '../../protocols/round/result.js'
import type { Node } from '../common/node.js'
import { expired, loadAll } from '../common/output.js'
import type { Calls } from '../transport.js'
import type { Aggregator, LiveRound } from './aggregator.js'
import { type Archive, objectsOf, recordName } from './archive.js'

export class Handouts {
  readonly #node: Node
  readonly #archive: Archive
  readonly #aggregator: Aggregator

  constructor(node: Node, archive: Archive, aggregator: Aggregator) {
    this.#node = node
    this.#archive = archive
    this.#aggregator = aggregator
  }

  async object(member: string, { descriptorId, digest }: Calls['fetch']): Promise<Uint8Array> {
    const { protocol, earlier } = this.#roundOf(member, descriptorId) ?? {}
    const input =
      protocol?.inputs.get(digest) ??
      (earlier && (earlier.inputs.get(digest) ?? objectsOf(earlier.sealed).get(digest)))
    if (input) return input
    const { result, owner } = await this.#readable(member, descriptorId)
    if ([result.parcels.get(owner), ...result.descriptor.inputs].includes(digest))
      return this.#load(result, digest)
    throw forbidden(member)
  }

  async record(member: string, { descriptorId, isEarlier }: Calls['record']): Promise<Uint8Array> {
    const round = this.#roundOf(member, descriptorId)
    const live = isEarlier
      ? round?.earlier?.sealed.records.get(this.#node.identity.id)
      : round?.sealed?.records.get(member)
    if (live) return live
    if (isEarlier) throw new MheError('UNAVAILABLE', 'That round is not running.')
    const { result, owner } = await this.#readable(member, descriptorId)
    return this.#load(result, recordName(result.descriptor, owner))
  }

  /** For `verifyRecord`, of an output that the coordinator has. */
  async signedSum(descriptorId: string): Promise<Uint8Array> {
    const { session, identity } = this.#node
    if (session.version === 1)
      throw new MheError(
        'INVALID_SESSION',
        'A session of version 1 keeps no records of its sums. "mhe session show" says how to move up.',
      )
    const { result, owner } = await this.#readable(identity.id, descriptorId)
    const load = (name: string): Promise<Uint8Array> => this.#load(result, name)
    const { descriptor, parcels } = result
    const inputs = await loadAll(descriptor.inputs, load)
    return encodeSignedSum(await load(recordName(descriptor, owner)), await load(parcels.get(owner) ?? ''), [
      ...inputs.values(),
    ])
  }

  #roundOf(member: string, descriptorId: string): LiveRound | undefined {
    const round = this.#aggregator.running(descriptorId)
    return round?.protocol.descriptor.participants.includes(member) ? round : undefined
  }

  /** A completed result, and the owner of the parcel that this node may read. */
  async #readable(node: string, descriptorId: string): Promise<{ result: Result; owner: string }> {
    const result = isDigest(descriptorId) ? await this.#archive.result(descriptorId) : undefined
    if (!result) throw forbidden(node)
    const { descriptor, parcels } = result
    const isPublic = this.#node.registry.step(descriptor.signature.type).definition.kind === 'setup'
    const owner = [node, ...(isPublic ? [descriptor.aggregator] : [])].find((id) => parcels.has(id))
    if (owner) return { result, owner }
    throw forbidden(node)
  }

  async #load({ descriptor }: Result, name: string): Promise<Uint8Array> {
    return (await this.#archive.object(descriptor, name)) ?? Promise.reject(expired(descriptor))
  }
}

const forbidden = (node: string): MheError => new MheError('FORBIDDEN', `${node} has no need of that object.`)
