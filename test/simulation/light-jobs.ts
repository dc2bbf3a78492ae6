// The jobs of the light simulation, on made-up rows. Each has the result that plain arithmetic gives.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { defineAnalysis, field } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { committeeOf } from './committees.js'

/** The site pᵢ has these, times i + 1. */
const ROWS = [1, 2, 7]
const rowsOf = (site: string) => ROWS.map((x) => x * (Number(site.slice(1)) + 1))
export const pooled = (sites: string[]) => sites.flatMap(rowsOf).sort((a, b) => a - b)

const range = (length) => Array.from({ length }, (_, k) => k)
const sum = (list) => list.reduce((a, b) => a + b, 0)
const countsOf = (all, length) => range(length).map((k) => all.filter((x) => x === k).length)

/** The first two rounds share a pad of 256 coefficients, and the third takes the next. Each rests on the answer before. */
const LENGTHS = [20, 30, 220]
const link = (rows, before, length) => range(length).map((k) => sum(rows.map((x) => (x * k + before) % 97)))
const fold = (totals) => sum(totals.map((total, k) => Number(total) * (k + 1))) % 1009
const chain = defineAnalysis({
  name: 'chain',
  title: 'Chain',
  fields: { column: field.column({ label: 'Column' }) },
  most: () => ({ sums: LENGTHS.length, tests: 0 }),
  reveals: () => 'some sums',
  tally() {
    const rows = []
    return { add: ([x]) => void rows.push(Number(x.digits)), finish: () => ({ data: rows }) }
  },
  async run(pool) {
    const answers = [0]
    for (const length of LENGTHS) {
      const values = (rows) => link(rows, answers.at(-1), length)
      answers.push(fold(await pool.sum({ step: 'link', length, max: 300, values })))
    }
    return {
      question: 'What are the answers?',
      tables: [{ name: 'none', columns: [] }],
      notes: answers.map(String),
    }
  },
})
const chained = {
  got: ({ value }) => value.notes.map(Number),
  wanted: (all) => LENGTHS.reduce((list, length) => list.concat(fold(link(all, list.at(-1), length))), [0]),
}
const binned = (job) => JSON.parse(job).bins.map(({ count }) => count)

/** `weight` is how often it is drawn. The cheap ones come more often. */
const KINDS = {
  oneRound: {
    weight: 14,
    text: 'type: stats\ncolumns: [x]\ndigits: 2\ndecimals: 0\nminRows: 0',
    got: (_, json) => ['count', 'sum'].map((name) => JSON.parse(json()).columns.x[name]),
    wanted: (all) => [all.length, sum(all)],
  },
  twoPads: {
    weight: 4,
    text: `type: histogram\ncolumn: x\nbins: [${range(301)}]\nminRows: 0`,
    got: (_, json) => binned(json()),
    wanted: (all) => countsOf(all, 300),
  },
  chain: { weight: 12, text: 'type: chain\ncolumn: x', ...chained },
  strictChain: { weight: 4, text: 'type: chain\ncolumn: x\nminContributors: 2\nstrict: true', ...chained },
  median: {
    weight: 1,
    text: 'type: quantiles\ncolumn: x\nprobabilities: [0.5]\nminRows: 0',
    got: (_, json) => JSON.parse(json()).quantiles['0.5'],
    wanted: (all) => (all[(all.length - 1) >> 1] + all[all.length >> 1]) / 2,
  },
  smallCells: {
    weight: 1,
    text: `type: histogram\ncolumn: x\nbins: [${range(37)}]\nminRows: 2`,
    got: (_, json) => binned(json()),
    wanted: (all) => countsOf(all, 36).map((count) => (count === 1 ? null : count)),
  },
}

const { session } = committeeOf(5, 3)
const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
export const JOBS = []
for (const [kind, { weight, text, got, wanted }] of Object.entries(KINDS)) {
  const job = parseJob(`name: storm\n${text}`, { analyses: [chain] }).in(session)
  const inputs = {}
  for (const { id } of session.members) {
    const path = join(directory, `${id}.csv`)
    writeFileSync(path, `x\n${rowsOf(id).join('\n')}\n`)
    inputs[id] = (await job.read(path)).inputs
  }
  const figures = (result) => got(result, () => job.toJson(result))
  JOBS.push(...Array(weight).fill({ kind, job, inputs, figures, wanted }))
}
rmSync(directory, { recursive: true })
export const analyses = [chain]
