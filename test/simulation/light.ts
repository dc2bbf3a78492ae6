// Whole jobs of light rounds under a seeded storm, from the making of the sum key on, with members that lie.
import assert from 'node:assert/strict'
import { MheError } from '../../protocols/base/errors.js'
import { toHex } from '../../protocols/base/platform.js'
import { PadSecrets, readPiece } from '../../protocols/light/piece.js'
import { sumParameters } from '../../protocols/scheme/parameters.js'
import { topRing } from '../../protocols/scheme/rings.js'
import { Identity } from '../../protocols/session/identity.js'
import { JobSite, runJob, serveJobs } from '../../src/index.js'
import * as engineTasks from '../../src/jobs/engine/worker.js'
import * as lightTasks from '../../src/jobs/light/tasks.js'
import { manifestDigest } from '../../src/jobs/messages/manifest.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { statusFormats } from '../../src/jobs/messages/status.js'
import { keysOf, signal } from '../support/sum-key.js'
import { committeeOf } from './committees.js'
import { DEALERS_LIES, lieAsDealer, watchNode, watchReveals } from './dealers.js'
import { analyses, JOBS, pooled } from './light-jobs.js'
import { lieAsMember, lieInTasks, ROUND_LIES } from './light-lies.js'
import { once } from './stand-ins/once.js'
import { reseed } from './stand-ins/platform.js'
import { inline } from './stand-ins/pool.js'
import { pause, Storm, Totals } from './storm.js'

inline.modules = { 'src/jobs/light/tasks.js': lightTasks, 'src/jobs/engine/worker.js': engineTasks }

/** The small ones come more often, since a seed costs about the square of its members. */
const committees = [
  ...Array(14).fill(committeeOf(3, 2)),
  ...Array(3).fill(committeeOf(3, 3)),
  ...Array(2).fill(committeeOf(4, 3)),
  committeeOf(5, 3),
]

const DEADLINE_MS = 12_000

/** The errors that a lie may end a job with. Any other lie may cost only time, since an honest quorum is there. */
const FATAL = {
  offPolynomial: ['DECRYPTION_FAILED', 'EXPIRED'],
  rubbishPiece: ['DECRYPTION_FAILED', 'EXPIRED'],
  falsePadProof: ['FAULTY_PEER'],
  falsePadRound: ['MEMBERS_MISSING'],
  // It has replaced the input that its pad came with.
  changedPad: ['MEMBERS_MISSING', 'REFUSED', 'EXPIRED'],
  // The control cells, or the analysis, have noticed.
  shiftedShare: ['DECRYPTION_FAILED', 'INVALID_DATA'],
}

/** After a share of rubbish, the coordinator waits one deadline for the members of another quorum, and then discards the key. */
const isFatal = (lie: string, { code }) =>
  FATAL[lie === 'rubbishShare' && Date.now() > DEADLINE_MS ? 'rubbishPiece' : lie]?.includes(code)

const { piece } = PadSecrets.prototype
const { sign } = Identity.prototype

/**
 * Takes the message out of each piece, and notes the coefficient that is left. It goes by the numbers, and not by the
 * product's own account of them. A coefficient that is wiped hides nothing, so zero counts as used.
 */
function watchCoefficients(storm: Storm) {
  const used = new Set(['0'.repeat(32)])
  PadSecrets.prototype.piece = function (part, values) {
    const bytes = piece.call(this, part, values)
    const blank = new PadSecrets(new Uint8Array(part.padCount * topRing(sumParameters()).wordBytes))
    const messages = readPiece(part, piece.call(blank, part, values))
    for (const [k, strip] of readPiece(part, bytes).entries()) {
      const words = toHex(strip.sub(messages[k]).toWords())
      const row = words.length / strip.ring.moduli.length
      for (let i = words.length - 2 * row, left = part.segments[k].count; left > 0; i += 16, left--) {
        const coefficient = words.slice(i, i + 16) + words.slice(i + row, i + row + 16)
        if (used.has(coefficient)) storm.violations.push('a coefficient carries two messages')
        used.add(coefficient)
      }
      storm.totals.add('coefficients', part.segments[k].count)
    }
    return bytes
  }
}

/** An honest member signs one share for each descriptor. */
function watchShares(storm: Storm, lies: Map<string, string>) {
  Identity.prototype.sign = function (label, ...fields) {
    if (label === 'job-light-share' && !lies.has(this.id)) {
      storm.oneWay(`the share of ${this.id} in ${fields.slice(0, -1)}`, fields.at(-1))
      storm.totals.add('shares')
    }
    return sign.call(this, label, ...fields)
  }
}

/** An honest site sends one input to each round. */
function watchOffer(storm: Storm, site: string, body: Uint8Array) {
  const manifest = formats.manifest.decode(body)
  storm.oneWay(`the input of ${site} to ${manifest.job}`, manifestDigest(manifest))
  storm.totals.add(manifest.padRound ? 'inputs under a used pad' : 'inputs with a new pad')
}

/** Waits for the end of a job that the coordinator has accepted, and does not submit it again. */
async function awaitEnd(desk, job) {
  const request = formats.watch.encode({ job: job.id(desk.session), seen: '' })
  for (; ; await pause(1000)) {
    const { progress } = statusFormats.status.decode(await desk.request(services.status, request))
    assert(progress, 'The job is lost.')
    if (progress.error) throw new MheError(progress.error.code, progress.error.message)
    if (progress.phase === 'done') return
  }
}

/** Up to T − 1 members lie, as long as the others are a quorum. */
function drawLies(storm: Storm, hasKey: boolean): Map<string, string> {
  const members = storm.ids.slice(1)
  const { threshold } = storm.committee.session
  const lies = new Map()
  for (let most = Math.min(threshold - 1, members.length - threshold); most > 0; most--)
    if (storm.random() < 0.6)
      lies.set(
        storm.pick(members),
        storm.pick(!hasKey && storm.random() < 0.6 ? Object.keys(DEALERS_LIES) : ROUND_LIES),
      )
  if (lies.size > 1) storm.totals.add('twoLiars')
  return lies
}

/** What each node has stored once the key is made and fetched, in calm weather. */
const disksWithKey = once(
  async (committee) => {
    reseed(0)
    const storm = new Storm(0, committee, new Totals())
    watchReveals(storm)
    storm.isStormy = false
    storm.begin({ onBoot() {} })
    storm.calm()
    await storm.play(async () => {
      const { id } = await keysOf(storm.nodes.coordinator).current(signal)
      for (const member of storm.ids.slice(1)) await keysOf(storm.nodes[member]).get(id, signal)
    })
    const disks = new Map()
    for (const id of storm.ids) {
      const disk = storm.world.diskOf(id)
      disks.set(id, [])
      for await (const key of disk.keys('')) disks.get(id).push({ key, value: await disk.get(key) })
    }
    return disks
  },
  (committee) => committee,
)

export async function simulate(seed: number, totals) {
  const committee = committees[seed % committees.length]
  // One seed in seven begins with no key, whose making costs more than a job.
  const disks = seed % 7 === 0 ? undefined : await disksWithKey(committee)
  if (!disks) totals.add('beganWithoutKey')
  reseed(seed)
  const { session } = committee
  const storm = new Storm(seed, committee, totals)
  const members = storm.ids.slice(1)
  const { kind, job, inputs, figures, wanted } = storm.pick(JOBS)
  const lies = drawLies(storm, disks !== undefined)
  const told = [...lies.values()]
  const sites = new WeakMap()
  const desks = new WeakMap()
  watchReveals(storm)
  watchCoefficients(storm)
  watchShares(storm, lies)
  lieInTasks(storm, lies)

  const startSite = async (node) => {
    const id = node.nodeId
    if (lies.get(id) in DEALERS_LIES) lieAsDealer(storm, node, lies.get(id))
    else if (lies.has(id)) await lieAsMember(storm, node, lies.get(id))
    const site = await JobSite.prepare({ session, id, job, inputs: inputs[id] })
    site.start(node).catch(() => {})
    return site
  }
  storm.begin({
    disks,
    spanMs: disks ? 1500 : 3000,
    ambushChance: 0.05,
    options: (id) => ({
      deadlineMs: DEADLINE_MS,
      approve: async (request) => (await sites.get(storm.nodes[id])).approve(request),
    }),
    onSend(from, { content, body }) {
      if (content.value.name === services.offer && !lies.has(from)) watchOffer(storm, from, body)
    },
    onBoot(node) {
      watchNode(storm, node, [...lies.keys()])
      if (node.nodeId === 'coordinator') desks.set(node, serveJobs(node, { analyses }))
      else
        sites
          .set(node, startSite(node))
          .get(node)
          .catch(() => {})
    },
  })

  // After a crash of the coordinator, one operator in two submits again at once. The other leaves the job to it.
  const isPatient = storm.random() < 0.5
  let isAccepted = false
  const run = async (node) => {
    try {
      if (isPatient && isAccepted) await awaitEnd(desks.get(node), job).then(() => totals.add('resumedAlone'))
      return await runJob(desks.get(node), job, { waitSeconds: 20, onProgress: () => (isAccepted = true) })
    } catch (error) {
      isAccepted &&= error.code === 'CLOSED'
      throw error
    }
  }

  const story = async () => {
    const result = await storm
      .ask('coordinator', run)
      .catch((error) => (told.some((lie) => isFatal(lie, error)) ? undefined : Promise.reject(error)))
    for (const lie of told) totals.add(`${result ? 'ended' : 'stopped'} with ${lie}`)
    if (!result) return totals.add('stoppedByLiar')
    const { contributors } = result
    if (kind !== 'strictChain') assert.deepEqual(contributors, members)
    const isRight = String(figures(result)) === String(wanted(pooled(contributors)))
    assert(isRight || told.includes('shiftedShare'), `The result is wrong: ${figures(result)}`)

    // What was announced is on the disk, and each honest site comes to the same.
    storm.calm()
    storm.restart('coordinator')
    const desk = desks.get(storm.nodes.coordinator)
    await awaitEnd(desk, job)
    const copies = [await runJob(desk, job)]
    for (const id of job.hasRounds ? members : [])
      if (!lies.has(id)) copies.push(await (await sites.get(storm.nodes[id])).result())
    for (const copy of copies)
      assert.deepEqual(figures(copy), figures(result), 'Two nodes have other results.')
    totals.add(isRight ? `right: ${kind}` : 'shifted')
  }
  await storm.play(story).catch((error) => {
    throw Object.assign(error, { message: `${error.message} (${[kind, ...[...lies].flat()].join(', ')})` })
  })
}
