// Searches all that the coordinator ever decrypts for a trace of a small cell, with the rounds repeated under every quorum.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test, vi } from 'vitest'
import { MheError } from '../../protocols/base/errors.js'
import { withPlainModulus } from '../../protocols/scheme/parameters.js'
import { decode } from '../../src/circuits/evaluate.js'
import { runJob } from '../../src/index.js'
import { JobRecords } from '../../src/jobs/coordinator/records.js'
import { parseJob } from '../../src/jobs/file.js'
import { sendUpdate } from '../../src/jobs/lead/lead.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { questionFormats } from '../../src/jobs/messages/questions.js'
import { statusFormats } from '../../src/jobs/messages/status.js'
import { network } from '../jobs/support.js'

const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
afterAll(() => rmSync(directory, { recursive: true }))

const SITES = ['a', 'b', 'c']
const QUORUMS = [
  ['a', 'b'],
  ['a', 'c'],
  ['b', 'c'],
]
const rows = (count, group, value) => Array(count).fill(`${group},y,${value}`)

// Made up. The group "large" has the same totals in both, though not at each site, and "none" has no rows.
const worlds = [
  { a: [...rows(7, 'large', 3), ...rows(1, 'small', 50)], b: rows(2, 'large', 3), c: rows(1, 'large', 3) },
  {
    a: rows(4, 'large', 3),
    b: [...rows(3, 'large', 3), ...rows(2, 'small', 7)],
    c: [...rows(3, 'large', 3), ...rows(2, 'small', 91)],
  },
]

const kinds = {
  stats: 'columns: [v]\ngroupBy: g\ngroups: [large, small, none]\ndigits: 3\ndecimals: 0\nmaxRows: 1000',
  histogram: 'column: g\ncategories: [large, small, none]',
  crosstab: 'rows: {column: g, categories: [large, small, none]}\ncolumns: {column: h, categories: [y, n]}',
}

/** Runs the job under each quorum. Gives, for each, every slot of every decryption in order. */
async function transcripts(type, world, minRows, quorums) {
  const net = await network(SITES, 2)
  const { executor, jobs } = await net.coordinator()
  const job = parseJob(`type: ${type}\nname: x\nminRows: ${minRows}\n${kinds[type]}`)
  const opened = []
  const runSignature = executor.runSignature.bind(executor)
  vi.spyOn(executor, 'runSignature').mockImplementation(async (signature, options) => {
    const run = await runSignature(signature, options)
    const { plainModulus = net.session.parameters.plainModulus } = signature.args ?? {}
    const parameters = withPlainModulus(net.session.parameters, BigInt(plainModulus))
    if (signature.type === 'DEC')
      opened.push({ t: parameters.plainModulus, slots: [...(await decode(parameters, run.output))] })
    return run
  })

  // The coordinator lets its caller lead, keeps the last result from the members, and never announces an end.
  // So they go on to the next quorum.
  vi.spyOn(JobRecords.prototype, 'hearLeader').mockImplementation(() => {})
  const opening = executor.coordinator.handlers.get(services.opened)
  let last = ''
  executor.service('job').answer(services.opened, {
    ...opening,
    handle: (member, body, signal) =>
      formats.opened.decode(body).job === last
        ? Promise.reject(new MheError('UNAVAILABLE', 'Not now.'))
        : opening.handle(member, body, signal),
  })
  const operator = {
    session: net.session,
    request(name, body, signal) {
      if (name === services.submit && job.hasRounds)
        return Promise.resolve(statusFormats.status.encode({ needsLeader: true }))
      const { end, round, ...rest } = name === services.update ? questionFormats.update.decode(body) : {}
      if (round?.step.startsWith('round 3')) last = round.id
      return jobs.request(name, end ? questionFormats.update.encode(rest) : body, signal)
    },
  }

  const start = async (id) => {
    const path = join(directory, `${id}.csv`)
    writeFileSync(path, ['g,h,v', ...world[id]].join('\n'))
    await net.site(id, job, (await job.read(path)).inputs)
  }
  await Promise.all(SITES.map(start))
  const all = []
  let result = {}
  for (const [i, quorum] of quorums.entries()) {
    await sendUpdate({ coordinator: jobs, attempt: String(i).repeat(64), waitSeconds: 60 }, job, { quorum })
    result = JSON.parse(job.toJson(await runJob(operator, job)))
    all.push(opened.splice(0))
  }
  return { all, result }
}

/** The slots that come out alike in all these runs, by place. Any other is new each time. */
function fixedSlots([first, ...others]) {
  const places = first.flatMap(({ slots }, d) =>
    slots.map((value, i) => [`${d}/${i}`, value, others.every((run) => run[d].slots[i] === value)]),
  )
  return Object.fromEntries(places.filter(([, , isFixed]) => isFixed).map(([place, value]) => [place, value]))
}

/** What three retries give if they share masks, as x + A + B, x + A + C and x + B + C do with A known. */
const combinations = ([x, y, z]) =>
  x.flatMap(({ t, slots }, d) =>
    slots.slice(0, 9).flatMap((_, i) => {
      const [p, q, r] = [x, y, z].map((run) => run[d].slots[i])
      return p === q && q === r
        ? []
        : [p, q, r, p + q - r, p + r - q, q + r - p].map((value) => `${d}/${i}/${((value % t) + t) % t}`)
    }),
  )

const smallFigure = {
  stats: (json) => json.groups.small.columns.v.sum,
  histogram: (json) => json.counts.small,
  crosstab: (json) => json.counts.small.y,
}

test.each(Object.keys(kinds))(
  '%s: the coordinator decrypts nothing that depends on a small cell',
  { timeout: 600_000 },
  async (type) => {
    const [one, two] = [
      await transcripts(type, worlds[0], 5, QUORUMS),
      await transcripts(type, worlds[1], 5, QUORUMS),
    ]
    expect(one.all.map(({ length }) => length)).toEqual([3, 3, 3])
    expect(smallFigure[type](one.result)).toBeNull()
    expect({ ...one.result, job: 0 }).toEqual({ ...two.result, job: 0 })
    // What does not change from one quorum to the next is the same in both worlds.
    const [fixed, also] = [fixedSlots(one.all), fixedSlots(two.all)]
    expect(Object.values(fixed)).toContain(10n)
    expect(fixed).toEqual(also)

    // What does change is new under each: no sum or difference of retries comes back, as it would if a mask cancelled.
    const seen = combinations(one.all)
    const again = new Set(combinations((await transcripts(type, worlds[0], 5, QUORUMS)).all))
    expect(seen.length).toBeGreaterThan(50)
    expect(seen.filter((each) => again.has(each)).length).toBeLessThan(2)
  },
)

test('the same search finds the cell where minRows is 0', async () => {
  const [one, two] = [
    await transcripts('histogram', worlds[0], 0, [undefined]),
    await transcripts('histogram', worlds[1], 0, [undefined]),
  ]
  expect([one, two].map(({ all }) => fixedSlots(all)['0/1'])).toEqual([1n, 4n])
})
