// Ways to read one planted person, who is 97, that neither the noise nor the consent text once covered. The data is made up.
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { parseJob } from '../../src/jobs/file.js'
import { foldName } from '../../src/tables/cells/names.js'
import { checkTable } from '../../src/tables/dictionary/checked.js'
import { memorySource } from '../../src/tables/memory.js'
import { runAnalysis } from '../../src/testing/index.js'

const rows = Array.from({ length: 40 }, (_, i) => ({
  age: i === 0 ? 97 : 30 + i,
  days: 1 + i,
  status: i === 0 ? 2 : i % 2,
}))
const sites = [rows.slice(0, 20), rows.slice(20)]
const jobOf = (fields) => parseJob(JSON.stringify({ name: 'j', ...fields })).today

describe('a private job whose expressions run for one row only, so that their time shows that row', () => {
  const slow = (derive) => ({
    type: 'histogram',
    column: 'y',
    bins: [0, 1],
    where: { age: 97 },
    derive,
    epsilon: 0.01,
  })
  const repeated = (term, times) => Array(times).fill(term).join('+')

  test('is refused if they are long in all, though each is allowed', () => {
    const long = repeated(`(${repeated('1e308%%3e-308', 10)})`, 10)
    expect(() => jobOf(slow({ y: long }))).not.toThrow()
    expect(() => jobOf({ ...slow({ x: long, y: `x+${long}` }), epsilon: undefined })).not.toThrow()
    for (const fields of [slow({ x: long, y: `x+${long}` }), { ...slow({ y: long }), where: `${long}>0` }])
      expect(() => jobOf(fields)).toThrow(/may have 2000 characters in all/)
  })

  const listOf = (age, name) => Array.from({ length: 50 }, (_, i) => `é ${name} ${age} ${i}`)

  test.each([
    [
      'compares a long text often',
      (age) => slow({ s: `"${'ﷺ'.repeat(900)}${age}"`, y: repeated('(s==s)', 50) }),
    ],
    [
      'has a long list in a later condition',
      (age) => ({ ...slow({ y: '1', z: '"q"' }), where: { z: listOf(age, 'z') } }),
    ],
    [
      'has many categories',
      (age) => ({ ...slow({ y: '"q"' }), bins: undefined, categories: listOf(age, 'y') }),
    ],
  ])('folds hardly more texts for that row if it %s', async (_, fieldsOf) => {
    const table = await checkTable(memorySource('t', ['age'], rows), [{ name: 'age', type: 'number' }])
    const normalize = vi.spyOn(String.prototype, 'normalize')
    onTestFinished(() => normalize.mockRestore())
    async function foldsWith(age) {
      const fields = fieldsOf(age)
      const job = jobOf({ ...fields, where: { ...fields.where, age } })
      // Other texts push the job's own out of the memory of folded ones.
      for (let i = 0; i < 2000; i++) foldName(`other ${age} ${i}`)
      normalize.mockClear()
      await job.tally(table, { isTotal: true })
      return normalize.mock.calls.filter(([form]) => form === 'NFKC').length
    }
    expect((await foldsWith(97)) - (await foldsWith(98))).toBeLessThan(2)
  })
})

describe('the consent text of an exact job', () => {
  test.each([
    ['survival', { time: 'days', event: 'status', step: 1, until: 40 }, 'such as an event of 2'],
    ['histogram', { column: 'age', bins: [0, 200], missing: { age: 97 } }, 'the job itself makes missing'],
  ])('says that %s can count one person as missing', async (type, fields, words) => {
    const protection = { minRows: 5, zeros: 'withhold' }
    const { json, reveals } = await runAnalysis(type, { ...fields, ...protection }, sites, { isTotal: true })
    expect(JSON.parse(json).excluded.missing).toBe(1)
    expect(reveals).toContain(words)
  })

  test("says that an average can be one site's own values", async () => {
    const fields = { column: 'status', length: 1, where: { age: 97 } }
    const { csv, reveals } = await runAnalysis('average', fields, sites, { isTotal: true })
    expect(csv).toMatch(/^1,2(\.0*)?\s*$/m)
    expect(reveals).toContain("the mean can then be one site's own values")
  })

  test('names every column, however many come before it and however long it is', () => {
    const columns = [...Array.from({ length: 25 }, (_, i) => `x${i}`), `${'x'.repeat(70)}secret`]
    const { gist } = jobOf({ type: 'stats', columns })
    for (const column of columns) expect(gist).toContain(`"${column}"`)
  })

  test('says in its first lines that a harmless name stands for another column, and that rows are filtered', () => {
    const { gist } = jobOf({
      type: 'stats',
      columns: 'height',
      derive: { height: 'status' },
      where: 'age > 96',
    })
    expect(gist).toContain(
      'First it filters the rows and derives columns, as said below. Of the table it reads "status" and "age".',
    )
  })
})
