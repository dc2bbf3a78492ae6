// Plays job files without encryption, and notes every id and every byte that two releases must agree on.
// It takes the library as an argument, so that the same code gave the pinned values from release 0.2.
import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

const FIELDS = {
  stats: [
    'columns: [age, pay]',
    'columns: pay\ngroupBy: ward\ngroups: [a, b, rare, none]\ndecimals: 2\ndigits: 6\nmaxRows: 1e6',
    'columns: [dead]\nwhere: {ward: [b, a], age: {min: 30.50}}\nmissing: {age: [0, -1]}\ntable: staff',
  ],
  histogram: ['column: ward\ncategories: [a, rare, none]', 'column: age\nbins: [-inf, 21.0, 40.5, 6e1, 79]'],
  overlap: ['column: id\nrange: {from: 1, to: 99}', 'column: ward\ncodes: [a, rare, none]'],
  average: [
    'column: pay\nlength: 60\nmaxValue: 10000',
    'column: pay\nlength: 60\nweightColumn: weight\ndecimals: 1\nmaxValue: 10000\nmaxWeight: 9',
  ],
  crosstab: [
    'rows: {column: ward, categories: [a, b]}\ncolumns: {categories: [1, 0], column: dead}',
    'rows: {column: ward, categories: [a, rare, none]}\ncolumns: {column: dead, categories: [0, 1]}',
  ],
  quantiles: ['column: pay\nprobabilities: [.50, 0, 0.25]'],
  regression: [
    'family: linear\noutcome: pay',
    'family: Linear\noutcome: pay\npredictors: [age, dead]\ncategories: {Dead: [0, 1]}',
    'family: logistic\noutcome: dead\npredictors: [ward, age]\ncategories: {ward: [b, a]}',
    'family: poisson\noutcome: days\npredictors: age',
    'family: cox\ntime: days\nevent: dead\npredictors: [age]',
  ],
  survival: [
    'time: days\nevent: dead\nstep: 2.50\nuntil: 41',
    'time: days\nevent: dead\nstep: 5\nuntil: 50\ngroupBy: ward\ngroups: [a, b, rare, none]',
  ],
}
const RULES = [
  '',
  'minRows: 0',
  'minRows: 1\nsites: [south, north]',
  'minRows: 2',
  'minRows: 5\nminContributors: 2',
]

export const JOB_FILES = Object.entries(FIELDS).flatMap(([type, list]) =>
  list.flatMap((fields, i) =>
    RULES.map((rule, k) => [`${type} ${i}.${k}`, `type: ${type}\nname: a question\n${fields}\n${rule}\n`]),
  ),
)

/** Made-up rows for two sites. */
export function writeTables(directory) {
  let state = 7
  const below = (limit) => {
    state = (state * 48271) % 2147483647
    return state % limit
  }
  return ['north', 'south'].map((site, s) => {
    const rows = Array.from({ length: 60 }, (_, i) =>
      [
        below(120),
        20 + below(60),
        below(500_000) / 100,
        i === 9 ? 'rare' : 'ab'[below(2)],
        below(2),
        1 + below(50),
        2 + s,
      ].join(),
    )
    const path = join(directory, `${site}.csv`)
    writeFileSync(path, ['id,age,pay,ward,dead,days,weight', ...rows, ''].join('\n'))
    return path
  })
}

const short = (text) => createHash('sha256').update(text).digest('hex').slice(0, 12)

/** Gives the job's id, and digests of its rounds' ids with the sites' inputs, of its JSON and of its CSV. */
export async function fingerprint({ parseJob, playScript }, session, source, paths) {
  const job = parseJob(source)
  const brought = await Promise.all(paths.map(async (path) => (await job.read(path)).inputs))
  const contributors = ['north', 'south']
  const trail = []
  const given = new Map()
  const totals = (name) => given.get(name)[0].map((value, i) => value + given.get(name)[1][i])
  async function give(round, local) {
    const inputs = await Promise.all(brought.map(local))
    const [name] = Object.keys(inputs[0])
    given.set(
      name,
      inputs.map((each) => Array.from(each[name], BigInt)),
    )
    trail.push(round.id(session), name, ...given.get(name))
  }
  function outputOf({ outputs: [name], definition }) {
    if (name === 'overlap') return [BigInt(totals('marks').filter((count) => count === 2n).length)]
    if (name !== 'product') return totals(given.has(name) ? name : 'terms')
    // A test for small cells opens 0 for a small one. Its other rounds open masked values, for which these stand in.
    const { length } = definition.circuit.nodes.findLast((node) => node.length !== undefined)
    const isSmall = (count) => count > 0n && count < job.minRows
    const counts = totals('counts')
    return Array.from({ length }, (_, i) => (isSmall(counts[i % (length >> 1)]) ? 0n : 1n))
  }
  async function open(round) {
    trail.push(round.id(session))
    const integers = { [round.outputs[0]]: outputOf(round) }
    return { contributors, finishedAt: new Date(0), outputs: {}, integers, ciphertexts: {} }
  }
  const fix = async () =>
    contributors.map((site) => ({ site, job: '', name: '', moduli: [], ciphertexts: [] }))
  const stage = { nodeId: 'hub', give, open, fix, quorum: async () => contributors, refuse() {} }
  // In release 0.2, a job of one round has no script.
  const result = job.script
    ? await playScript(job, session, stage)
    : await give(job, (data) => data).then(() => open(job))
  const outputs = [trail.join(';'), job.toJson(result), job.toCsv(result)]
  return [job.id(session).slice(0, 12), ...outputs.map(short)].join(' ')
}
