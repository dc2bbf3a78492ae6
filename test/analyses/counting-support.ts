import { formatJson } from '../../src/analyses/result/formats.js'
import { runAnalysis } from '../../src/testing/index.js'

export function seeded(seed) {
  let state = seed
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return state / 2 ** 32
  }
}

/** Deals the rows to three sites, beside one that has none, and gives all that the analysis opens. */
export async function runDealt(analysis, fields, minRows, header, rows, sessionVersion = 2) {
  const blank = ',,'.slice(0, header.split(',').length - 1)
  const sites = [0, 1, 2, 3].map((site) =>
    [header, ...rows.filter((_, i) => i % 3 === site), blank, ''].join('\n'),
  )
  const { job, result, text, json, opened } = await runAnalysis(analysis, { ...fields, minRows }, sites, {
    allowNoMatch: true,
    sessionVersion,
  })
  const isTest = ({ step }) => step.endsWith(' cells')
  return {
    exact: job.jsonOf(result),
    json: JSON.parse(json),
    text,
    sheet: JSON.parse(formatJson(job.sheetOf(result))),
    sums: opened.filter((each) => !isTest(each)).map(({ values }) => values),
    tests: opened.filter(isTest),
  }
}

export const problemOf = ({ schema }, given) =>
  schema
    .safeParse(given)
    .error?.issues.map(({ message }) => message)
    .join('; ')
