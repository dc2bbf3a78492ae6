import { expect } from 'vitest'
import { plainPool } from '../../src/analyses/plain-pool.js'
import { formatJson, linesOf } from '../../src/analyses/render.js'
import { fileSource } from '../../src/tables/files/source.js'
import { readTable } from '../../src/tables/read.js'

export function seeded(seed) {
  let state = seed
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return state / 2 ** 32
  }
}

/** Deals the rows to three sites, beside one that has none, and records all that the study opens. */
export async function runStudy(study, minRows, header, rows) {
  const files = [0, 1, 2, 3].map((site) => [
    header,
    ...rows.filter((_, i) => i % 3 === site),
    ',,'.slice(0, header.split(',').length - 1),
  ])
  const sites = []
  for (const [site, lines] of files.entries()) {
    const bytes = Buffer.from(`${lines.join('\n')}\n`)
    const file = {
      name: `site${site}.csv`,
      size: bytes.length,
      async *pieces(start, end) {
        yield bytes.subarray(start, end)
      },
    }
    const { tally } = await readTable(
      fileSource(file, { allowNoMatch: true }),
      { columns: study.columns },
      study.tally,
    )
    sites.push(tally.finish(file.name).data)
  }
  const pool = plainPool(sites, minRows)
  const [sums, tests] = [[], []]
  const record = (list, opened) => {
    list.push([...opened])
    return opened
  }
  const result = await study.run({
    minRows,
    sum: async (request) => record(sums, await pool.sum(request)),
    areSmall: (cells) => {
      tests.push(cells)
      return pool.areSmall(cells)
    },
    sumUnlessSmall: async (request, cells, cellOf) => {
      tests.push(cells)
      return record(sums, await pool.sumUnlessSmall(request, cells, cellOf))
    },
  })
  expect(sums.length).toBeLessThanOrEqual(study.most.sums)
  expect(tests.length).toBeLessThanOrEqual(study.most.tests)
  const exact = study.json(structuredClone(result))
  return {
    exact,
    json: JSON.parse(formatJson(exact)),
    text: linesOf(study.text(result)).join('\n'),
    sheet: JSON.parse(formatJson(study.sheet(result))),
    sums,
    tests,
  }
}

export const problemOf = (fields, given) =>
  fields
    .safeParse(given)
    .error?.issues.map(({ message }) => message)
    .join('; ')
