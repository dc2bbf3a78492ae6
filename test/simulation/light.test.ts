// Whole jobs of light rounds under a seeded storm, with a member that lies at one step.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, vi } from 'vitest'
import { MheError } from '../../protocols/base/errors.js'
import { JobSite, runJob, serveJobs } from '../../src/index.js'
import * as planning from '../../src/jobs/engine/worker.js'
import { parseJob } from '../../src/jobs/file.js'
import { OwnPads } from '../../src/jobs/light/contributor.js'
import * as tasks from '../../src/jobs/light/tasks.js'
import { misbehave } from '../../src/testing/index.js'
import { makeSession } from '../support/rig.js'
import { keysOf, offPolynomial } from '../support/sum-key.js'
import { inline } from './small-ring.js'
import { Storm, testSeeds, totalsOf } from './storm.js'

vi.mock('../../protocols/scheme/parameters.js', (original) =>
  import('./small-ring.js').then((small) => small.mock(original)),
)
vi.mock('../../src/threads/pool.js', (original) =>
  import('./small-ring.js').then((small) => small.mockPool(original)),
)

const committees = await Promise.all(
  [
    [3, 2],
    [4, 3],
    [3, 3],
  ].map(([n, t]) => makeSession(n, t, '5'.repeat(64), 3)),
)

/** Made-up rows. Site i has these, times i + 1. */
const ROWS = [1, 2, 7]
const EDGES = Array.from({ length: 301 }, (_, k) => k)
const pooled = (sites: number) =>
  Array.from({ length: sites }, (_, i) => ROWS.map((x) => x * (i + 1)))
    .flat()
    .sort((a, b) => a - b)

/** One of a single round, one of several that share a pad, and one that is longer than a pad. */
const JOBS = await Promise.all(
  [
    {
      text: 'type: stats\ncolumns: [x]\ndigits: 2\ndecimals: 0',
      check: ({ columns: { x } }, all) =>
        expect([x.count, x.sum]).toEqual([all.length, all.reduce((a, b) => a + b)]),
    },
    {
      text: 'type: quantiles\ncolumn: x\nprobabilities: [0.5]',
      check: ({ quantiles }, all) =>
        expect(quantiles['0.5']).toBe((all[(all.length - 1) >> 1] + all[all.length >> 1]) / 2),
    },
    {
      text: `type: histogram\ncolumn: x\nbins: [${EDGES}]`,
      check: ({ bins }, all) =>
        expect(bins.map(({ count }) => count)).toEqual(
          EDGES.slice(0, -1).map((k) => all.filter((x) => x === k).length),
        ),
    },
  ].map(async ({ text, check }) => {
    const job = parseJob(`name: storm\nminRows: 0\n${text}`).in(committees[0].session)
    const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
    const inputs = {}
    for (let i = 0; i < 4; i++) {
      const path = join(directory, `${i}.csv`)
      writeFileSync(path, `x\n${ROWS.map((x) => x * (i + 1)).join('\n')}\n`)
      inputs[`p${i}`] = (await job.read(path)).inputs
    }
    rmSync(directory, { recursive: true })
    return { job, check, inputs }
  }),
)

/** With a member to spare, these cost only time. */
const SURVIVED = ['rubbishShare', 'withheldShare', 'refusedShare']
/** These may end the job, with a named error. A second try finds that the key has been made again. */
const FATAL = {
  rubbishPiece: ['DECRYPTION_FAILED', 'EXPIRED'],
  offPolynomial: ['DECRYPTION_FAILED', 'EXPIRED'],
  falsePadProof: ['FAULTY_PEER'],
}
const STEPS = ['job.offer', 'job.input', 'job.light-watch', 'job.light-share', 'job.subscribe']
const totals = totalsOf(
  'right',
  'stoppedByLiar',
  'newPads',
  ...SURVIVED,
  ...Object.keys(FATAL),
  ...STEPS.flatMap((step) => [`crash at ${step}`, `failover at ${step}`]),
)
const { encrypt } = OwnPads.prototype

/** Notes each coefficient's message, by the digest of its pad, and each site's values for a round. */
function watchPieces(storm: Storm) {
  const pads = new Map()
  OwnPads.prototype.encrypt = async function (round, key, values, giving) {
    const manifest = await encrypt.call(this, round, key, values, giving)
    const { site, proofs, ciphertexts } = manifest
    storm.oneWay(`what ${site} gives to ${round.id}`, Array.from(values).join())
    for (const [k, { firstPad, segments }] of round.parts.entries()) {
      if ((pads.get(`${site} ${firstPad}`) ?? proofs[k]) !== proofs[k]) totals.newPads++
      pads.set(`${site} ${firstPad}`, proofs[k])
      for (const { pad, start, count } of segments)
        for (let i = start; i < start + count; i++)
          storm.oneWay(`coefficient ${pad}/${i} of ${proofs[k]}`, `${round.id} ${ciphertexts[k]}`)
    }
    return manifest
  }
}

function lieInPads(liar, lie) {
  const padsFor = (task) => {
    const made = tasks.padsFor(task)
    if (task.contributor !== liar || !['rubbishPiece', 'falsePadProof'].includes(lie)) return made
    totals[lie]++
    if (lie === 'rubbishPiece') made.bytes.fill(0, 0, 8 * 256)
    else made.sent[100] ^= 1
    return made
  }
  inline['src/jobs/light/tasks.js'] = { ...tasks, padsFor }
  inline['src/jobs/engine/worker.js'] = planning
}

function lieInShares(node, lie) {
  const keys = keysOf(node)
  const { secrets } = keys
  if (lie === 'offPolynomial') misbehave(node, 'SUMKEY', (share) => ++totals[lie] && offPolynomial(share))
  if (!SURVIVED.includes(lie)) return
  keys.secrets = async (request, signal) => {
    totals[lie]++
    if (lie === 'refusedShare') throw new MheError('REFUSED', 'It does not care to.')
    if (lie === 'withheldShare') await new Promise(() => {})
    const honest = await secrets(request, signal)
    honest.words.fill(0, 0, 8)
    return honest
  }
}

async function simulate(seed: number) {
  const committee = committees[seed % committees.length]
  const { session } = committee
  const storm = new Storm(seed, committee, totals)
  const { random, violations } = storm
  const members = storm.ids.slice(1)
  const { job, check, inputs } = storm.pick(JOBS)
  const liar = session.threshold < members.length && random() < 0.5 ? storm.pick(members) : undefined
  const lie = liar && storm.pick([...SURVIVED, ...Object.keys(FATAL)])
  const sites = {}
  const desks = new WeakMap()
  let ambushes = Math.floor(random() * 4)
  watchPieces(storm)
  lieInPads(liar, lie)

  storm.begin({
    options: (id) => ({ approve: (request) => sites[id].approve(request) }),
    onSend(from, { case: call, value }, to) {
      if (call !== 'service' || !STEPS.includes(value.name) || !storm.isStormy) return
      if (ambushes === 0 || random() > (value.name === 'job.subscribe' ? 0.02 : 0.12)) return
      ambushes--
      storm.ambush(from, to, (kind) => totals[`${kind} at ${value.name}`]++, 0.4)
    },
    onBoot(node) {
      const id = node.nodeId
      node.on(
        'fault',
        (fault) => fault.id === liar || violations.push(`the honest ${fault.id} was blamed: ${fault.reason}`),
      )
      if (id === 'coordinator') return void desks.set(node, serveJobs(node))
      if (id === liar) lieInShares(node, lie)
      JobSite.prepare({ session, id, job, inputs: inputs[id] })
        .then((site) => {
          sites[id] = site
          return site.start(node)
        })
        .catch(() => {})
    },
  })

  await storm.play(async () => {
    const result = await storm
      .ask('coordinator', (node) => runJob(desks.get(node), job, { waitSeconds: 60 }))
      .catch((error) => (FATAL[lie]?.includes(error.code) ? undefined : Promise.reject(error)))
    if (!result) return void totals.stoppedByLiar++
    expect(result.contributors).toEqual(members)
    check(JSON.parse(job.toJson(result)), pooled(members.length))
    // What was announced is on the disk.
    storm.calm()
    storm.restart('coordinator')
    const again = await runJob(desks.get(storm.nodes.coordinator), job)
    check(JSON.parse(job.toJson(again)), pooled(members.length))
    totals.right++
  })
}

testSeeds('seed %i ends in the right result, and no coefficient carries two messages', 20, totals, simulate)
