// Sessions of version 3 with three sites, on the in-memory network. The data is made up.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { plainPool } from '../../src/analyses/define/plain-pool.js'
import { runJob } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { fileSource } from '../../src/tables/files/source.js'
import { network } from '../jobs/support.js'

export const NAMES = ['a', 'b', 'c']

export const STATS = 'type: stats\nname: s\ncolumns: [age]\n'
export const WARDS = 'type: histogram\nname: h\ncolumn: ward\ncategories: [x, y, z, none]\n'
export const LOGISTIC = 'type: regression\nname: r\nfamily: logistic\noutcome: ill\npredictors: [age]\n'

/** Each site has 30 rows. The ward z has one row at each, and "none" has none. */
export function rowsOf(site: number): string {
  const rows = Array.from({ length: 30 }, (_, i) => {
    const age = 20 + ((i * 17 + site * 29) % 61)
    return [age, i === 0 ? 'z' : i % 3 ? 'x' : 'y', Number((age * 7 + i * 31) % 100 < age)].join()
  })
  return ['age,ward,ill', ...rows].join('\n')
}

/** The least result that an analysis may have. */
export const noting = (note: string) => ({
  question: 'What are the figures?',
  tables: [{ name: 'none', columns: [] }],
  notes: [note],
})

/** Holds up the first write to a key with this text in it, until `release` is called. */
export function holdAt(store, text: string) {
  const write = store.write.bind(store)
  let release = () => {}
  const reached = new Promise<void>((arrive) => {
    store.write = async (changes) => {
      if (!changes.some(({ key }) => key.includes(text))) return write(changes)
      store.write = write
      await new Promise<void>((resolve) => {
        release = resolve
        arrive()
      })
      return write(changes)
    }
  })
  return { reached, release: () => release() }
}

export async function study(
  text,
  { parameters, limits, names = NAMES, threshold = 2, version = 3, analyses } = {},
) {
  const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  const net = await network(names, threshold, limits, parameters, version)
  const job = parseJob(text, { analyses }).in(net.session)
  const paths = Object.fromEntries(names.map((id) => [id, join(directory, `${id}.csv`)]))
  for (const [i, id] of names.entries()) writeFileSync(paths[id], rowsOf(i))
  const hub = await net.coordinator()
  const sites = {}
  const start = async (id, own = job) => {
    sites[id] = await net.site(id, own, (await own.read(paths[id])).inputs)
    return sites[id]
  }
  return {
    net,
    job,
    hub,
    paths,
    sites,
    start,
    startAll: (own = job) => Promise.all(names.map((id) => start(id, own))),
    run: async (options, own = job) => own.jsonOf(own.resultOf(await runJob(hub.jobs, own, options))),
    /** The result on plain rows. */
    async expected(ids = names) {
      const tallies = await Promise.all(ids.map((id) => job.tally(fileSource(paths[id], {}))))
      return job.jsonOf(await job.answer.run(plainPool(tallies, job.minRows ?? 0)))
    },
  }
}
