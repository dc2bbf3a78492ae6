// A coordinator and one member that lie together in a light round. They use only what those two nodes hold and are sent.
import { vi } from 'vitest'
import { sumKeysOf } from '../../executor/sum-keys.js'
import { EMPTY, encodeList, Writer } from '../../protocols/base/bytes.js'
import { digest } from '../../protocols/base/hash.js'
import { toHex } from '../../protocols/base/platform.js'
import { addPads } from '../../protocols/light/pad.js'
import { readShare } from '../../protocols/light/share.js'
import { encodeResidues, messageRing, stripRing, writeStrip } from '../../protocols/light/strip.js'
import { OwnPads } from '../../src/jobs/light/contributor.js'
import { describe, lightFormats, lightServices, signShare } from '../../src/jobs/light/messages.js'
import { LightRound } from '../../src/jobs/light/round.js'
import { shareOf } from '../../src/jobs/light/tasks.js'
import { addUp, resultOf } from '../../src/jobs/light/totals.js'
import { inputsDigest, signManifest } from '../../src/jobs/messages/manifest.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { keysOf } from '../jobs/support.js'

export const { signal } = new AbortController()
export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 })

const OPEN = { isShared: false }

/** A share of one segment, with a polynomial added. */
export function plus(share: Uint8Array, count: number, term) {
  const strip = readShare([count], share)[0].add(term)
  return Writer.format('light share', 1).raw(writeStrip(strip, count)).finish()
}

/** What moves the first total by `by`, modulo t. */
export const shift = (count: number, t: bigint, by: bigint) =>
  encodeResidues(messageRing(count, t).fromBigInts([by]), stripRing(count))

/** The inputs that a coordinator's store has now. */
export async function storedInputs(store) {
  const read = async (part) => Promise.all((await keysOf(store, part)).map((key) => store.get(key)))
  return {
    manifests: (await read('/offers/')).map((bytes) => formats.offer.decode(bytes).manifest),
    items: new Map((await read('/inputs/')).map((bytes) => [digest(bytes), bytes])),
  }
}

/** Starts `hub` again, and takes over its part in decrypting. `job` is a job of one round, or a round. */
export async function plot(net, hub, liar, job) {
  const { session } = net
  const own = liar.service('job')
  const round = new LightRound(session, job.id(session), job.definition)
  const { manifests, items } = await storedInputs(net.homes.hub.store)
  const key = await sumKeysOf(hub.executor.service('job')).current(signal)
  Object.assign(hub, await net.coordinator())
  const answer = (message, handle) =>
    hub.executor.service('job').answer(message, { handle, maxBodyBytes: 8 << 20, isForMembers: true })
  const keep = (bytes) => items.set(digest(bytes), bytes) && digest(bytes)
  /** By member: the news for its next watch, its answers by `ask`, the set that it is shown, and its signature on that. */
  const news = new Map()
  const answers = new Map()
  const shown = new Map()
  const signed = new Map()

  answer(services.input, async (_, body) => items.get(formats.item.decode(body).ciphertext).slice())
  answer(lightServices.watch, async (member, body, request) => {
    const watch = lightFormats.watch.decode(body)
    if (watch.refusal) answers.set(watch.answered, new Error(watch.refusal))
    await new Promise((resolve) => setTimeout(resolve, 20))
    const next = !request.aborted && watch.round === round.id && news.get(member)
    if (next) news.delete(member)
    return next || lightFormats.news.encode({})
  })
  answer(lightServices.share, async (_, body) => {
    const { ask, signature } = lightFormats.share.decode(body)
    answers.set(ask, { digest: keep(lightFormats.share.bulk(body).slice()), signature })
    return EMPTY
  })
  answer(services.set, async (member) =>
    formats.inputSet.encode(await vi.waitUntil(() => shown.get(member), { timeout: 120_000 })),
  )
  answer(services.witness, async (member, body) => {
    signed.set(member, formats.witness.decode(body).signature)
    return EMPTY
  })

  const quorumWith = (member) => [liar.nodeId, member].sort()
  const padSumOf = (set) =>
    addPads(
      1,
      set.manifests.map(({ proofs }) => items.get(proofs[0])),
    )
  let asks = 0
  const steps = {
    round,
    key,
    items,
    padSumOf,
    of: (site) => manifests.find((each) => each.site === site && each.job === round.id),
    sign: (fields) => signManifest(own, fields),
    /** A new input of the liar's, under a new pad. */
    async give(inputs) {
      const pads = new OwnPads(session.id, liar.nodeId)
      return steps.sign(
        await pads.encrypt(round, key, inputs, { save: (_, bytes) => void keep(bytes), signal }),
      )
    },
    /** Shows each of these members the set, and gives their signatures with the liar's. */
    async witnesses(members, set) {
      for (const member of members) shown.set(member, set)
      const theirs = members.map(async (id) => [
        id,
        await vi.waitUntil(() => signed.get(id), { timeout: 60_000 }),
      ])
      return [[liar.nodeId, toHex(own.sign('witness', inputsDigest(set)))], ...(await Promise.all(theirs))]
    },
    show: (member, set) => shown.set(member, set),
    /** An honest member's signed share, in a quorum with the liar. It rejects with the member's refusal. */
    async ask(member, set) {
      const ask = digest(Uint8Array.of(asks++))
      news.set(member, lightFormats.news.encode({ request: { ask, set, quorum: quorumWith(member) } }))
      const given = await vi.waitUntil(() => answers.get(ask), { timeout: 60_000, interval: 10 })
      if (given instanceof Error) throw given
      return given
    },
    /** The outcome of a decryption through this member. `change` alters the liar's share. */
    async outcome(member, set, change = (share) => share) {
      const quorum = quorumWith(member)
      const theirs = await steps.ask(member, set)
      const descriptor = describe(round, OPEN, set.manifests, quorum)
      const secrets = await sumKeysOf(own).secrets({ keyId: key.id, quorum, descriptor }, signal)
      const task = { secrets, quorumSize: 2, part: round.parts[0], selection: OPEN, padSum: padSumOf(set) }
      const name = keep(change(shareOf(task)))
      const ours = { digest: name, signature: signShare(own, descriptor, 0, name) }
      return { set, quorum, shares: quorum.map((id) => [id === member ? theirs : ours]), timeMs: 0 }
    },
    /** The totals of a set, opened through this member. */
    async open(member, set) {
      const residues = await addUp(
        round,
        OPEN,
        await steps.outcome(member, set),
        async (name) => items.get(name),
        signal,
      )
      const contributors = set.manifests.map(({ site }) => site)
      return (await resultOf(round, 'totals', { contributors, timeMs: 0, residues })).outputs.totals
    },
    tell(member, outcome) {
      const names = [
        ...outcome.set.manifests.map((each) => each.ciphertexts[0]),
        ...outcome.shares.map(([each]) => each.digest),
      ]
      news.set(
        member,
        lightFormats.news.encode({ outcome }, encodeList(names.map((name) => items.get(name)))),
      )
    },
  }
  return steps
}
