// What a member can do wrong in a light round.
import { Writer } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import { chosenIn } from '../../protocols/light/descriptor.js'
import { readShare } from '../../protocols/light/share.js'
import { encodeResidues, messageRing, stripRing, writeStrip } from '../../protocols/light/strip.js'
import { OwnPads } from '../../src/jobs/light/contributor.js'
import { keysOf } from '../support/sum-key.js'
import { inline } from './stand-ins/pool.js'
import type { Storm } from './storm.js'

const IN_SHARES = ['rubbishShare', 'withheldShare', 'refusedShare', 'shiftedShare']
export const ROUND_LIES = [...IN_SHARES, 'rubbishPiece', 'falsePadProof', 'falsePadRound', 'changedPad']

const { encrypt } = OwnPads.prototype
const shifting = new WeakSet()

/** Adds `by` to the first total of each segment. */
function shifted(share, { part, selection }, by: bigint) {
  const counts = part.segments.map((segment) => chosenIn(segment, selection).length)
  const writer = Writer.format('light share', 1)
  for (const [k, strip] of readShare(counts, share).entries()) {
    const term = messageRing(counts[k], part.segments[k].modulus).fromBigInts([by])
    writer.raw(writeStrip(strip.add(encodeResidues(term, stripRing(counts[k]))), counts[k]))
  }
  return writer.finish()
}

/** `lies` has each liar's lie. Call it once for each storm. */
export function lieInTasks({ totals, random }: Storm, lies: Map<string, string>) {
  inline.change = (name, input, output) => {
    if (name === 'shareOf' && shifting.has(input.secrets))
      return shifted(output, input, BigInt(1 + Math.floor(random() * 3)))
    const lie = name === 'padsFor' && lies.get(input.contributor)
    if (lie === 'rubbishPiece') output.bytes.fill(0, 0, 8 * 256)
    else if (lie === 'falsePadProof') output.sent[100] ^= 1
    else return output
    totals.add(lie)
    return output
  }
  OwnPads.prototype.encrypt = async function (round, ...rest) {
    const manifest = await encrypt.call(this, round, ...rest)
    if (lies.get(manifest.site) !== 'falsePadRound' || round.parts[0].padCount > 1 || random() < 0.3)
      return manifest
    totals.add('falsePadRound')
    return { ...manifest, padRound: 'f'.repeat(64) }
  }
}

/** Call it each time that the liar boots. */
export async function lieAsMember({ totals }: Storm, node, lie: string) {
  const keys = keysOf(node)
  const { secrets } = keys
  if (IN_SHARES.includes(lie))
    keys.secrets = async (request, signal) => {
      totals.add(lie)
      if (lie === 'refusedShare') throw new MheError('REFUSED', 'It does not care to.')
      if (lie === 'withheldShare') await new Promise(() => {})
      const honest = await secrets(request, signal)
      if (lie === 'shiftedShare') shifting.add(honest)
      else honest.words.fill(0, 0, 8)
      return honest
    }
  if (lie !== 'changedPad') return
  // It forgets its inputs, and so signs others for the same rounds.
  const { store } = node.service('job')
  for await (const key of store.keys('submissions/')) {
    await store.write([{ key }])
    totals.add(lie)
  }
}
