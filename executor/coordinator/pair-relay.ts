// The pair ciphertexts of a session of version 2, which the coordinator stores and passes on.
//
//   capsules/TO/FROM   a signed ciphertext        paired/FROM   the mark that all of a member's are stored
import { EMPTY } from '../../protocols/base/bytes.js'
import { MheError, quote } from '../../protocols/base/errors.js'
import {
  type Capsule,
  decodeCapsules,
  encodeCapsules,
  isSigned,
  MAX_CAPSULE_BYTES,
  receiversOf,
} from '../../protocols/session/pair-keys.js'
import { keyedSessions, type Node } from '../common/node.js'
import { inSlices } from '../common/waiting.js'
import { scope } from '../store.js'
import type { Member } from './roster.js'

export class PairRelay {
  readonly #node: Node
  readonly #paired = new Set<string>()

  constructor(node: Node) {
    this.#node = node
  }

  async load(): Promise<void> {
    for await (const key of this.#node.store.keys('paired/')) this.#paired.add(key.slice('paired/'.length))
  }

  lacks(member: string): boolean {
    return this.#node.session.version > 1 && !this.#paired.has(member)
  }

  /** Stores a member's ciphertexts. Throws MALFORMED unless it has signed one for each other member. */
  async take(from: string, bytes: Uint8Array): Promise<void> {
    const { session, store } = this.#node
    const capsules = decodeCapsules(bytes)
    const receivers = receiversOf(session, from)
    let isSound =
      capsules.length === receivers.length &&
      capsules.every((each, i) => each.from === from && each.to === receivers[i])
    await inSlices(capsules, (capsule) => {
      isSound &&= isSigned(session, capsule)
    })
    if (!isSound)
      throw new MheError('MALFORMED', 'They are not one for each other member, with its signature.')
    if (!this.lacks(from)) return
    const changes = capsules.map((capsule) => ({
      key: `capsules/${capsule.to}/${from}`,
      value: encodeCapsules([capsule]),
    }))
    await store.write([...changes, { key: `paired/${from}`, value: EMPTY }])
    this.#paired.add(from)
  }

  /**
   * A round has its participants' ciphertexts before it begins. A decryption under the sum key is no such round,
   * so there a sender is asked when another member first needs one.
   */
  async obtain(senders: readonly Member[], signal: AbortSignal): Promise<void> {
    const { session, limits } = this.#node
    const options = {
      signal,
      timeoutMs: limits.deadlineMs,
      maxReplyBytes: session.nodes.length * MAX_CAPSULE_BYTES,
    }
    for (const { id, link } of senders) {
      if (!this.lacks(id)) continue
      if (!link) throw new MheError('UNAVAILABLE', `${id} is offline, and has sent no pair ciphertexts yet.`)
      await this.take(id, await link.call({ case: 'encapsulate', value: {} }, options))
    }
  }

  async passOn(sessionId: string, senders: readonly string[], to: string): Promise<Uint8Array> {
    const session = keyedSessions(this.#node.session).find(({ id }) => id === sessionId)
    const capsules: Capsule[] = []
    for (const from of new Set(senders)) {
      const bytes =
        session &&
        (await scope(this.#node.options.store, session.id).get(`capsules/${to}/${session.card(from).id}`))
      if (!bytes)
        throw new MheError(
          'NOT_FOUND',
          `The coordinator has no pair ciphertext from ${quote(from)} to ${to}.`,
        )
      capsules.push(...decodeCapsules(bytes))
    }
    return encodeCapsules(capsules)
  }
}
