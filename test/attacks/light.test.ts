// The member a and the coordinator lie in light rounds. Each attack succeeds with its defence switched off.
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { sumKeysOf } from '../../executor/sum-keys.js'
import { MheError } from '../../protocols/base/errors.js'
import { digest } from '../../protocols/base/hash.js'
import { readPadSum } from '../../protocols/light/pad.js'
import { readShare } from '../../protocols/light/share.js'
import { stripRing } from '../../protocols/light/strip.js'
import { withDoubled } from '../../protocols/proof/input.js'
import { asSumMember } from '../../protocols/round/sum-member.js'
import { sumParameters } from '../../protocols/scheme/parameters.js'
import { defineAnalysis, MemoryStore, runJob, submitInput, submitJob } from '../../src/index.js'
import { Inbox } from '../../src/jobs/coordinator/inbox.js'
import { parseJob } from '../../src/jobs/file.js'
import { readHead, readItems } from '../../src/jobs/invited/upload.js'
import { planUpload } from '../../src/jobs/invited/upload-plan.js'
import { OwnPads } from '../../src/jobs/light/contributor.js'
import { PadChecker } from '../../src/jobs/light/pads.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { NAMES, noting, study, WARDS } from '../clusters/light-support.js'
import { HISTOGRAM, survey } from '../jobs/invited-support.js'
import { keysOf, network } from '../jobs/support.js'
import { prg, range } from '../protocols/ring/reference.js'
import { eventually, plot, plus, shift, signal, storedInputs } from './light-plot.js'

const off = vi.hoisted(() => new Set())
const faults = vi.hoisted(() => ({ share: undefined, hasWrongMasks: false }))
beforeEach(() => off.clear())

vi.mock('../../protocols/base/hash.js', async (original) => {
  const real = await original()
  const covered = (label, fields) => {
    if (label === 'job-statement' && off.has('one set')) return []
    if (label === 'light-descriptor' && off.has('pads in the descriptor')) return fields.slice(0, 6)
    if (label === 'verified-pads' && off.has('site in the memory')) return fields.slice(-1)
    if (label === 'proof-statement' && off.has('site in the proof') && fields[1].includes('/pads/'))
      return fields.toSpliced(2, 1)
    return fields
  }
  return { ...real, hash: (label, ...fields) => real.hash(label, ...covered(label, fields)) }
})
vi.mock('../../protocols/light/budget.js', async (original) => {
  const real = await original()
  return {
    ...real,
    get MAX_RESIDUAL() {
      return off.has('tight residual') ? 1 / 4 : real.MAX_RESIDUAL
    },
  }
})
vi.mock('../../protocols/light/share.js', async (original) => {
  const real = await original()
  const wrong = (lists) => lists.map((masks) => masks.map((mask) => mask + 1000n))
  return { ...real, ownMasks: (...args) => (faults.hasWrongMasks ? wrong : (x) => x)(real.ownMasks(...args)) }
})
vi.mock('../../src/jobs/site/course.js', async (original) => {
  const real = await original()
  return { pinCourse: async (...args) => off.has('one course') || real.pinCourse(...args) }
})
vi.mock('../../src/jobs/rounds/zero-test.js', async (original) => {
  const real = await original()
  const passed = (small) => (off.has('control cells') ? [true, ...small.slice(1, -1), true] : small)
  return { ...real, testShares: async (...args) => passed(await real.testShares(...args)) }
})
vi.mock('../../src/jobs/site/recovery.js', async (original) => {
  const real = await original()
  const seen = (manifest) => (off.has('signed recovery') ? { ...manifest, recoveredMs: undefined } : manifest)
  return { ...real, refuseEarlier: (service, manifests) => real.refuseEarlier(service, manifests.map(seen)) }
})
// The tasks run on this thread, where the switches reach them.
vi.mock('../../src/jobs/light/work.js', () => ({
  async work(name, input) {
    const output = (await import('../../src/jobs/light/tasks.js'))[name](structuredClone(input))
    const change = name === 'shareOf' && faults.share
    if (change) faults.share = undefined
    return change ? change(output, input.part.segments[0].modulus) : output
  },
}))

const VALUES = { a: 0, b: 42, c: 700, d: 9000 }

/** Each site has given a value to an average, which nobody has run. */
async function averaging(fields = '', names = NAMES) {
  const net = await network(names, 2, {}, undefined, 3)
  const job = parseJob(`type: average\nname: m\ncolumn: x\nlength: 1\n${fields}`).in(net.session)
  const hub = await net.coordinator()
  const start = (id) => net.site(id, job, { terms: [VALUES[id], 1] })
  const [liar, ...others] = await Promise.all(names.map(start))
  return { net, job, hub, start, others, ...(await plot(net, hub, liar.executor, job)) }
}

test.each([
  [[], 'refuses'],
  [['one set'], 'floods'],
  [['one set', 'pads in the descriptor'], 'shows its key share'],
])('a liar keeps changing its pad. Without %j, the member %s', async (switches, what) => {
  for (const name of switches) off.add(name)
  const { of, give, ask, items, key, padSumOf, others } = await averaging()
  const newSet = async () => ({ manifests: [await give({ terms: [0, 1] }), of('b'), of('c')] })
  const sets = [await newSet(), await newSet()]
  const shareOf = async (set) => readShare([2], items.get((await ask('b', set)).digest))[0].toBigInts()[0]
  const first = await shareOf(sets[0])
  if (what === 'refuses') return expect(shareOf(sets[1])).rejects.toThrow(/over another set of inputs/)

  // Each such difference is one exact linear equation in the member's key share.
  const request = { keyId: key.id, quorum: ['a', 'b'], descriptor: key.id }
  const secrets = await sumKeysOf(others[0].executor.service('job')).secrets(request, signal)
  const sums = sets.map((set) => readPadSum(padSumOf(set), 1)[0])
  const exact = asSumMember(secrets, ({ secret }) =>
    withDoubled(
      sumParameters(),
      sums,
      ([x, y]) => secret.reduce(x.ring).mul(x.sub(y).toNtt()).toBigInts()[0],
    ),
  )
  const rest = (first - (await shareOf(sets[1])) - exact) % stripRing(2).modulus
  expect(rest === 0n).toBe(what !== 'floods')
  if (what !== 'floods') return
  for (const _ of range(30)) await ask('b', await newSet())
  await expect(ask('b', await newSet())).rejects.toThrow(/with 32 quorums/)
  expect(await shareOf(sets[0])).toBe(first)
})

test.each([true, false])(
  "a liar names another's pad and piece as its own (defended: %s)",
  async (isDefended) => {
    if (!isDefended) off.add('site in the proof')
    const { of, sign, open } = await averaging()
    const opened = open('c', { manifests: [sign({ ...of('b'), site: 'a' }), of('b'), of('c')] })
    if (!isDefended) return expect((await opened)[0]).toBe(2 * VALUES.b + VALUES.c)
    await expect(opened).rejects.toThrow(/input of "a" has a false proof/)
    expect((await open('c', { manifests: NAMES.map(of) }))[0]).toBe(VALUES.b + VALUES.c)
  },
)

test.each([true, false])('it does so once that pad has been verified (defended: %s)', async (isDefended) => {
  if (!isDefended) off.add('site in the memory')
  const { net, of, round, key, items } = await averaging()
  const pads = new PadChecker(net.session.id, async (_round, _site, name) => items.get(name))
  await pads.verify(round, key, of('b'), signal)
  const copied = pads.verify(round, key, { ...of('b'), site: 'a' }, signal)
  await (isDefended ? expect(copied).rejects.toThrow(/false proof/) : expect(copied).resolves.toBeUndefined())
})

test.each([true, false])(
  'two lists of sites are opened through two honest members (strict: %s)',
  async (isStrict) => {
    const names = ['a', 'b', 'c', 'd']
    const { hub, job, of, open, witnesses, show, start } = await averaging(
      `minContributors: 3\nstrict: ${isStrict}`,
      names,
    )
    const all = { manifests: names.map(of) }
    const fewer = { manifests: ['a', 'c', 'd'].map(of) }
    if (!isStrict) return expect((await open('b', all))[0] - (await open('c', fewer))[0]).toBe(VALUES.b)

    await submitJob(hub.jobs, job)
    const confirmed = await witnesses(['c', 'd'], fewer.manifests)
    expect((await open('c', { ...fewer, witnesses: confirmed }))[0]).toBe(VALUES.c + VALUES.d)
    const own = await witnesses(['b'], all.manifests)
    await expect(open('b', { ...all, witnesses: [...own, ...confirmed] })).rejects.toThrow(
      /must confirm the list/,
    )
    show('d', all.manifests)
    const { notices } = await start('d')
    await eventually(() => expect(JSON.stringify(notices)).toMatch(/already recorded another set/))
  },
)

test.each([true, false])(
  'two uploads of an invited contributor are opened likewise (strict: %s)',
  async (isStrict) => {
    const { net, hub, job, upload, inviter } = await survey(`${HISTOGRAM}strict: ${isStrict}`, { version: 3 })
    const uploads = [await upload(0, 'xx'), await upload(0, 'xxy'), await upload(1, 'xy')]
    for (const each of uploads) await submitInput(hub.jobs, each)
    const [{ job: round }] = (await planUpload(job, net.session)).rounds
    const { items, open, witnesses } = await plot(net, hub, inviter, round)
    for (const bytes of readItems(uploads[0])) items.set(digest(bytes), bytes)
    await Promise.all(['b', 'c'].map((id) => net.site(id, job)))
    await submitJob(hub.jobs, job, { waitSeconds: 0 })
    const through = async (member, own) => {
      const manifests = [own, uploads[2]]
        .map((each) => readHead(each).manifests[0])
        .sort((x, y) => (x.site < y.site ? -1 : 1))
      return (await open(member, { manifests, witnesses: await witnesses([member], manifests) })).slice(0, 2)
    }
    if (isStrict) return expect(through('b', uploads[0])).rejects.toThrow(/3 of the 3 members must record/)
    expect([await through('b', uploads[0]), await through('c', uploads[1])]).toEqual([
      [3, 1],
      [3, 2],
    ])
  },
)

test.each([true, false])(
  'a site that has lost its ledger gives an old job a second input (defended: %s)',
  async (isDefended) => {
    if (!isDefended) off.add('signed recovery')
    const { net, hub, job, of, open, items } = await averaging('strict: true')
    const [before] = await open('b', { manifests: NAMES.map(of) })
    // The coordinator hides the inputs that would tell the site that the job is old.
    const handle = async () => formats.earliest.encode({ isClosed: false })
    hub.executor.service('job').answer(services.earliest, { handle, maxBodyBytes: 1000, isForMembers: true })
    await net.stop('b')
    net.homes.b.store = new MemoryStore()
    await net.site('b', job, { terms: [VALUES.b + 5, 1] }, false, { ledgerLostMs: Date.now() })
    const stored = await storedInputs(net.homes.hub.store)
    for (const [name, bytes] of stored.items) items.set(name, bytes)
    const after = open('c', { manifests: stored.manifests })
    if (isDefended) await expect(after).rejects.toThrow(/b was recovered without its ledger after/)
    else expect((await after)[0] - before).toBe(5)
  },
)

test('a job goes on without a liar that names a pad which it has not sent', async () => {
  const net = await network(NAMES, 2, {}, undefined, 3)
  const job = parseJob('type: average\nname: m\ncolumn: x\nlength: 1\nminContributors: 2').in(net.session)
  const { jobs } = await net.coordinator()
  const { encrypt } = OwnPads.prototype
  const lying = vi.spyOn(OwnPads.prototype, 'encrypt').mockImplementation(async function (...args) {
    const manifest = await encrypt.apply(this, args)
    return manifest.site === 'a' ? { ...manifest, padRound: 'f'.repeat(64) } : manifest
  })
  onTestFinished(() => lying.mockRestore())
  const offers = vi.spyOn(Inbox.prototype, 'offer')
  onTestFinished(() => offers.mockRestore())
  const start = (id) => net.site(id, job, { terms: [VALUES[id], 1] })
  start('a').catch(() => {})
  await Promise.all(['b', 'c'].map(start))
  await eventually(() => expect(offers.mock.calls.map(([site]) => site)).toContain('a'))
  const { contributors, outputs } = await runJob(jobs, job, { waitSeconds: 2 })
  expect([contributors, Object.values(outputs)]).toEqual([['b', 'c'], [[VALUES.b + VALUES.c, 2]]])
})

/** Each site has one value. The second round asks whether it is above the first round's total. */
const twoRounds = defineAnalysis({
  name: 'above',
  title: 'Above',
  fields: {},
  most: () => ({ sums: 2, tests: 0 }),
  reveals: () => 'two numbers',
  tally: () => ({ add() {}, finish: () => ({ data: 7 }) }),
  async run(pool) {
    const [total] = await pool.sum({ step: 'total', length: 1, max: 1000, values: (own) => [own] })
    const [above] = await pool.sum({
      step: 'above',
      length: 1,
      max: 1,
      values: (own) => [Number(own > total)],
    })
    return noting(`${total} ${above}`)
  },
})
const above = () => study('type: above\nname: u', { analyses: [twoRounds] })

test.each([true, false])(
  'a site that restarts is given another answer (defended: %s)',
  async (isDefended) => {
    if (!isDefended) off.add('one course')
    const { net, hub, job, sites, start, startAll } = await above()
    await startAll()
    const [{ job: first }] = (await planUpload(job, net.session)).rounds
    const { of, outcome, tell, round } = await plot(net, hub, sites.a.executor, first)
    const shifted = (by) =>
      outcome('b', { manifests: NAMES.map(of) }, (share) =>
        plus(share, 1, shift(1, round.layout.moduli[0], by)),
      )
    const outcomes = [await shifted(-15n), await shifted(-14n)]
    const laterInputs = async () =>
      (await storedInputs(net.homes.hub.store)).manifests.filter(
        (each) => each.site === 'b' && each.job !== round.id,
      )
    tell('b', outcomes[0])
    await eventually(async () => expect(await laterInputs()).toHaveLength(1))
    const { notices } = await start('b')
    tell('b', outcomes[1])
    if (isDefended) await eventually(() => expect(JSON.stringify(notices)).toMatch(/given another answer 1/))
    await eventually(async () => expect(await laterInputs()).toHaveLength(isDefended ? 1 : 2))
  },
)

test('a site takes no outcome that lacks the signature of an honest member', async () => {
  const { net, hub, job, sites, startAll } = await above()
  await startAll()
  const [{ job: first }] = (await planUpload(job, net.session)).rounds
  const { of, outcome, tell } = await plot(net, hub, sites.a.executor, first)
  const honest = await outcome('b', { manifests: NAMES.map(of) })
  tell('c', { ...honest, shares: [honest.shares[0], honest.shares[0]] })
  await expect(sites.c.site.result()).rejects.toMatchObject({ code: 'FALSE_SUM' })
})

test.each([true, false])(
  'a share is rubbish in a round of one coefficient (defended: %s)',
  async (isDefended) => {
    if (!isDefended) off.add('tight residual')
    const { hub, job, startAll } = await above()
    // Half of all rubbish passes the check that is enough for a whole ciphertext.
    faults.share = (share, t) => {
      const terms = range(20).map((i) =>
        stripRing(1).fromBigInts(
          stripRing(1)
            .uniform(prg(`r${i}`), 'coefficients')
            .toBigInts()
            .slice(0, 1),
        ),
      )
      return plus(
        share,
        1,
        terms.find((term) => term.scale(t).magnitude() < 0.2),
      )
    }
    await startAll()
    const { value } = await runJob(hub.jobs, job)
    expect(faults.share).toBeUndefined()
    expect(value.notes[0] === '21 0').toBe(isDefended)
  },
)

test('a member shifts a result, and that is not detected', async () => {
  const { hub, job, sites, startAll } = await above()
  faults.share = (share, t) => plus(share, 1, shift(1, t, -15n))
  await startAll()
  expect((await runJob(hub.jobs, job)).value.notes).toEqual(['6 3'])
  expect((await sites.c.site.result()).value.notes).toEqual(['6 3'])
})

test.each([true, false])(
  'shares that do not match make a small cell look large (defended: %s)',
  async (isDefended) => {
    if (!isDefended) off.add('control cells')
    const { net, startAll, run, expected } = await study(`${WARDS}minRows: 5`)
    faults.hasWrongMasks = true
    onTestFinished(() => void Object.assign(faults, { hasWrongMasks: false }))
    await startAll()
    // The ward z has three rows, which an honest run withholds.
    expect((await expected()).counts.z).toBeNull()
    if (!isDefended) return expect((await run()).counts.z).toBe(3)
    await expect(run()).rejects.toThrow(/known to be small/)
    // The one decryption under the sum key is that of the masked counts.
    expect(await keysOf(net.homes.hub.store, '/totals')).toHaveLength(1)
  },
)

test('a liar refuses its share of the counts while another member is away, and the job waits for that one', async () => {
  const { net, sites, start, startAll, run, expected } = await study(`${WARDS}minRows: 5`)
  await startAll()
  await eventually(async () => expect((await storedInputs(net.homes.hub.store)).manifests).toHaveLength(6))
  await net.stop('c')
  sumKeysOf(sites.a.executor.service('job')).secrets = () => Promise.reject(new MheError('REFUSED', 'No.'))
  let back: Promise<unknown> | undefined
  const onProgress = ({ advice = '' }) => {
    if (advice.includes('Start enough of c')) back ??= start('c')
  }
  expect(await run({ onProgress })).toEqual(await expected())
  expect(back).toBeDefined()
})
