// Light rounds on a key that the tests deal themselves, with no session.
import { hash } from '../../../protocols/base/hash.js'
import { partsOf } from '../../../protocols/light/layout.js'
import { addPads, makePads } from '../../../protocols/light/pad.js'
import { joinSegments, Phase } from '../../../protocols/light/phase.js'
import { PadSecrets } from '../../../protocols/light/piece.js'
import { makeShare } from '../../../protocols/light/share.js'
import { sumParameters } from '../../../protocols/scheme/parameters.js'
import { keyRing } from '../../../protocols/scheme/rings.js'
import { makeKey } from '../proof/support.js'
import { prg, range } from '../ring/reference.js'

export const key = makeKey(sumParameters(), 2)
const ring = keyRing(sumParameters())

/** Additive shares of the key, with randomness that is fixed by `descriptor`. */
export function quorumFor(descriptor, size = 2) {
  const others = range(size - 1).map((i) => ring.uniform(prg(`share ${i}`)))
  const secrets = [others.reduce((rest, each) => rest.sub(each), key.secret), ...others]
  const random = (...label) => prg(hash('test', descriptor, ...label))
  return secrets.map((secret, i) => ({
    secret: secret.cache(),
    privateRandom: (...label) => random('own', i, ...label),
    pairRandom: (...label) =>
      range(size)
        .filter((j) => j !== i)
        .map((j) => ({ sign: i < j ? 1n : -1n, prg: random(Math.min(i, j), Math.max(i, j), ...label) })),
  }))
}

export const claimFor = (contributor, { firstPad, padCount }, job = 'job') => ({
  context: { session: 'session', job, contributor, keyId: 'key' },
  publicKey: key.publicKey,
  firstPad,
  padCount,
})

export function give(contributor, part, values) {
  const { bytes, secret } = makePads(claimFor(contributor, part))
  return { pads: bytes, piece: new PadSecrets(secret).piece(part, values) }
}

export function finish(part, selection, pieces, shares) {
  const phase = new Phase(part, selection)
  for (const piece of pieces) phase.addPiece(piece)
  for (const share of shares) phase.addShare(share)
  return phase.finish()
}

export const sharesOf = (quorum, part, selection, given) => {
  const pads = given.map((each) => each.pads)
  const sum = addPads(part.padCount, pads)
  return quorum.map((member) => makeShare(member, quorum.length, part, selection, sum))
}

/** The residues of the totals of these vectors. */
export function pool(layout, vectors, selection = { isShared: false }, quorum = quorumFor('one')) {
  const lists = partsOf(layout).map((part) => {
    const given = vectors.map((values, i) => give(`site ${i}`, part, values))
    const pieces = given.map((each) => each.piece)
    return finish(part, selection, pieces, sharesOf(quorum, part, selection, given))
  })
  return joinSegments(layout, lists)
}
