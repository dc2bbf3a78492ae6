// A member that hosts the coordinator takes the general key, and searches all that the sites have sent.
import { expect, test } from 'vitest'
import { sumKeysOf } from '../../executor/sum-keys.js'
import { digest } from '../../protocols/base/hash.js'
import { partsOf } from '../../protocols/light/layout.js'
import { addPads, readPadSum } from '../../protocols/light/pad.js'
import { readPiece } from '../../protocols/light/piece.js'
import { stripRing } from '../../protocols/light/strip.js'
import { withDoubled } from '../../protocols/proof/input.js'
import { asSumMember } from '../../protocols/round/sum-member.js'
import { sumParameters, withPlainModulus } from '../../protocols/scheme/parameters.js'
import { topRing } from '../../protocols/scheme/rings.js'
import { runJob } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { modulusAt } from '../../src/jobs/messages/manifest.js'
import { formats } from '../../src/jobs/messages/messages.js'
import { LOGISTIC, NAMES, study, WARDS } from '../clusters/light-support.js'
import { readInputWith, takeKey } from './crafted-share.js'
import { signal } from './light-plot.js'

const ring = topRing(sumParameters())

/** All inputs that ever reach this store, and the definitions of their rounds. */
function record(store) {
  const seen = { manifests: new Map(), items: new Map(), definitions: new Map() }
  const write = store.write.bind(store)
  store.write = (changes) => {
    for (const { key, value } of changes.filter((each) => each.value)) {
      if (key.includes('/offers/')) seen.manifests.set(key, formats.offer.decode(value).manifest)
      if (key.includes('/inputs/')) seen.items.set(digest(value), value.slice())
      if (key.endsWith('/definition'))
        seen.definitions.set(key.split('/').at(-2), JSON.parse(Buffer.from(value).toString()))
    }
    return write(changes)
  }
  return seen
}

/** The first residues in a site's own piece, if this key opens them. */
function readPieceWith(secret, { job, moduli, ciphertexts, proofs }, { items, definitions }) {
  const { round, circuit } = definitions.get(job)
  const [part] = partsOf({
    offset: round?.offset ?? 0,
    length: circuit.nodes[0].length,
    moduli: moduli.map(BigInt),
  })
  const { start, count, modulus: t } = part.segments[0]
  const pad = readPadSum(addPads(1, [items.get(proofs[0])]), 1)
  const product = withDoubled(sumParameters(), pad, ([c1]) => secret.mul(c1.toNtt()).toBigInts())
  const phase = readPiece(part, items.get(ciphertexts[0]))[0].add(
    stripRing(count).fromBigInts(product.slice(start, start + count)),
  )
  if (phase.scale(t).magnitude() > 2 ** -30) return undefined
  const rounded = (x) => Number((((x + ring.modulus) * t + ring.modulus / 2n) / ring.modulus) % t)
  return phase.toBigInts().slice(0, count).map(rounded)
}

const holds = (slots, values) => `,${[...slots].join()},`.includes(`,${values.join()},`)

/** Each site has these rows in the wards x, y, z and none, and these when they are cut off at 5. */
const COUNTS = [20, 9, 1, 0]
const CAPPED = [5, 5, 1, 0]

test.each([2, 3])(
  'in a session of version %i, the general key and every stored input of two studies',
  async (version) => {
    const { net, hub, job, sites, startAll } = await study(`${WARDS}minRows: 5`, { version })
    const seen = record(net.homes.hub.store)
    for (const each of [job, ...(version === 3 ? [parseJob(`${LOGISTIC}minRows: 5`)] : [])]) {
      await startAll(each)
      await runJob(hub.jobs, each)
    }
    const key = await takeKey(hub.executor, sites.a.executor, ['b'])
    expect(new Set(key)).toEqual(new Set([-2n, -1n, 0n, 1n, 2n]))

    const manifests = [...seen.manifests.values()]
    const read = []
    for (const manifest of manifests.filter((each) => each.version === 3))
      for (const [i, name] of manifest.ciphertexts.entries()) {
        const parameters = withPlainModulus(net.session.parameters, modulusAt(manifest, i))
        read.push({
          ...manifest,
          i,
          slots: [...(await readInputWith(key, parameters, seen.items.get(name)))],
        })
      }
    const sitesWith = (values) =>
      [...new Set(read.flatMap(({ site, slots }) => (holds(slots, values) ? site : [])))].sort()
    expect([sitesWith(COUNTS), sitesWith(CAPPED)]).toEqual(version === 2 ? [NAMES, NAMES] : [[], []])
    if (version === 2) return

    // The general key has met only the quorum's inputs. Together they show the sums of the capped counts, as the consent says.
    expect(read.every(({ job }) => seen.definitions.get(job).round.quorum)).toBe(true)
    const sums = read.flatMap((x) =>
      read.flatMap((y) =>
        x.job === y.job && x.i === y.i && x.site < y.site
          ? [x.slots.map((v, k) => (v + y.slots[k]) % 65537n)]
          : [],
      ),
    )
    expect(
      sums.some((slots) =>
        holds(
          slots,
          CAPPED.map((count) => 3 * count),
        ),
      ),
    ).toBe(true)

    // It opens no piece, though the same steps with the sum key open all.
    const pieces = manifests.filter((each) => each.version === 4)
    const general = ring.fromBigInts(key).toNtt()
    expect(pieces.length).toBeGreaterThan(15)
    expect(pieces.filter((each) => readPieceWith(general, each, seen))).toEqual([])
    const request = { keyId: pieces[0].keyId, quorum: ['a', 'b'], descriptor: pieces[0].job }
    const shares = await Promise.all(
      request.quorum.map(async (id) =>
        asSumMember(
          await sumKeysOf(sites[id].executor.service('job')).secrets(request, signal),
          ({ secret }) => secret.reduce(ring).cache(),
        ),
      ),
    )
    const opened = pieces.map((each) => readPieceWith(shares[0].add(shares[1]), each, seen))
    expect(opened).not.toContain(undefined)
    expect(opened.filter((values) => holds(values, COUNTS))).toHaveLength(3)
  },
)
